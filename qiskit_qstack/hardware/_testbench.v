// Self-checking bench for decoder.v, written by qiskit-qstack. Run it beside its vectors:
//   iverilog -o bench testbench.v decoder.v && vvp bench
// It plays the vectors twice: at full speed, then after a reset with both streams stalling at
// random. It prints PASS, or FAIL and the first difference.
module testbench;
  localparam SITE_BITS = @SITE_BITS@;
  localparam TIME_BITS = @TIME_BITS@;
  localparam COUNT_BITS = @COUNT_BITS@;
  localparam NODES = @NODES@;  // Rows of nodes.hex.
  localparam PAIRS = @PAIRS@;  // Rows of pairs.hex.
  localparam MARKS = @MARKS@;  // Rows of status.hex: one for each end of round and each flush.
  localparam TIMED_ROUNDS = @TIMED_ROUNDS@;  // The rounds that come before the corner cases.
  localparam PATIENCE = @PATIENCE@;  // Cycles without a transfer that count as a hang.
  localparam NODE = 0, END_ROUND = 1, FLUSH = 2;

  reg [63:0] nodes[0:2*NODES-1];
  reg [63:0] pairs[0:5*PAIRS-1];
  reg [63:0] status[0:4*MARKS-1];

  reg clk, rst, nodes_valid, pairs_ready;
  reg [1:0] nodes_kind;
  reg [SITE_BITS-1:0] nodes_site;
  wire nodes_ready, pairs_valid, pairs_boundary, observable_flip, overflow, bad_input;
  wire [SITE_BITS-1:0] first_site, second_site;
  wire [TIME_BITS-1:0] first_round, second_round;
  wire [COUNT_BITS-1:0] occupancy;

  decoder decoder (
      .clk(clk),
      .rst(rst),
      .nodes_valid(nodes_valid),
      .nodes_ready(nodes_ready),
      .nodes_kind(nodes_kind),
      .nodes_site(nodes_site),
      .pairs_valid(pairs_valid),
      .pairs_ready(pairs_ready),
      .pairs_boundary(pairs_boundary),
      .pairs_first_round(first_round),
      .pairs_first_site(first_site),
      .pairs_second_round(second_round),
      .pairs_second_site(second_site),
      .observable_flip(observable_flip),
      .occupancy(occupancy),
      .overflow(overflow),
      .bad_input(bad_input),
      .clear_errors(nodes_valid && nodes_ready && nodes_kind == FLUSH)
  );

  integer sent, received, checked, cycle, waited, seed;
  integer rounds, round_began, total_cycles, worst_cycles;
  reg failed, stalling, node_taken, pair_held;
  reg [1:0] mark;  // The mark that the decoder is working on, or NODE.

  task fail(input [8*32-1:0] what);
    begin
      if (!failed) begin
        $display("FAIL: %0s, after %0d nodes, %0d pairs and %0d marks", what, sent, received,
                 checked);
      end
      failed = 1;
`ifdef __ICARUS__
      $fatal(1);  // For the exit status, which Verilog-2001 cannot set.
`endif
      $finish;
    end
  endtask

  task check_pair;
    begin
      if (received >= PAIRS) fail("a pair too many");
      else if (pairs_boundary !== pairs[5*received] || first_round !== pairs[5*received+1] ||
               first_site !== pairs[5*received+2] ||
               (pairs_boundary ? 0 : second_round) !== pairs[5*received+3] ||
               (pairs_boundary ? 0 : second_site) !== pairs[5*received+4])
        fail("wrong pair");
    end
  endtask

  task check_status;
    begin
      if (received !== status[4*checked]) fail("wrong number of pairs");
      if (occupancy !== status[4*checked+1]) fail("wrong occupancy");
      if (overflow !== status[4*checked+2]) fail("wrong overflow flag");
      if (observable_flip !== status[4*checked+3]) fail("wrong observable flip");
      if (bad_input !== 0) fail("bad input");
      checked = checked + 1;
      if (!stalling && mark == END_ROUND && rounds < TIMED_ROUNDS) begin
        rounds = rounds + 1;
        total_cycles = total_cycles + cycle - round_began;
        if (cycle - round_began > worst_cycles) worst_cycles = cycle - round_began;
      end
      round_began = cycle;
      mark = NODE;
    end
  endtask

  // Inputs change while the clock is low, and outputs are read just before it rises.
  task tick;
    begin
      #1 clk = 1;
      #1 clk = 0;
    end
  endtask

  task play;
    begin
      {sent, received, checked, cycle, waited, round_began} = 0;
      {nodes_valid, nodes_kind, nodes_site, pairs_ready, pair_held} = 0;
      mark = NODE;
      rst = 1;
      tick;
      rst = 0;
      while (!failed && (sent < NODES || mark != NODE)) begin
        if (!nodes_valid && sent < NODES) begin
          nodes_valid = !stalling || ($random(seed) & 4);
          nodes_kind = nodes[2*sent];
          nodes_site = nodes[2*sent+1];
          if (nodes_kind !== nodes[2*sent] || nodes_site !== nodes[2*sent+1] ||
              ^{nodes_kind, nodes_site} === 1'bx)
            fail("unreadable nodes.hex");
        end
        pairs_ready = !stalling || ($random(seed) & 4);
        #1;
        if (^{nodes_ready, pairs_valid} === 1'bx) fail("undefined handshake");
        if (pair_held && !pairs_valid) fail("a pair was withdrawn");
        if (pairs_valid) check_pair;
        if (nodes_ready && mark != NODE) check_status;
        node_taken = nodes_valid && nodes_ready;
        pair_held = pairs_valid && !pairs_ready;
        waited = node_taken || (pairs_valid && pairs_ready) ? 0 : waited + 1;
        if (waited > PATIENCE) fail("the decoder hangs");
        if (pairs_valid && pairs_ready) received = received + 1;
        tick;
        cycle = cycle + 1;
        if (node_taken) begin
          mark = nodes_kind;
          nodes_valid = 0;
          sent = sent + 1;
        end
      end
      if (received != PAIRS || checked != MARKS) fail("vectors left over");
    end
  endtask

  initial begin
    $readmemh("nodes.hex", nodes);
    $readmemh("pairs.hex", pairs);
    $readmemh("status.hex", status);
    {clk, failed, rounds, total_cycles, worst_cycles} = 0;
    seed = 1;
    stalling = 0;
    play;
    stalling = 1;
    play;
    if (!failed) begin
      $display("%0d rounds: mean %0.2f cycles, worst %0d", rounds, 1.0 * total_cycles / rounds,
               worst_cycles);
      $display("PASS");
    end
    $finish;
  end
endmodule

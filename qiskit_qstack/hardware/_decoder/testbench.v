// Self-checking bench for decoder.v, written by qiskit-qstack. Run it beside its vectors:
//   iverilog -o bench testbench.v decoder.v && vvp bench
// It resets the design in mid-run, then plays the vectors at full speed, and again with both
// streams stalling at random. It prints PASS, or FAIL and the first difference.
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
  // Driven when the site must not matter. Unknowns make a large site table very slow to simulate.
  localparam [SITE_BITS-1:0] NO_SITE = SITE_BITS <= 5 ? {SITE_BITS{1'bx}} : 0;

  // The three files, one after another.
  localparam PAIRS_AT = 2 * NODES, STATUS_AT = PAIRS_AT + 5 * PAIRS, WORDS = STATUS_AT + 4 * MARKS;
  reg [63:0] words[0:WORDS-1];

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

  integer file, sent, received, checked, cycle, waited, seed;
  integer rounds, round_began, total_cycles, worst_cycles;
  reg failed, stalling, node_taken, pair_held;
  reg [1:0] mark;  // The mark that the decoder is working on, or NODE.

  task fail(input [8*32-1:0] what);
    begin
      if (!failed) begin
        $display("FAIL: %0s, after %0d rows of nodes.hex, %0d of pairs.hex and %0d of status.hex",
                 what, sent, received, checked);
      end
      failed = 1;
`ifdef __ICARUS__
      $fatal(1);  // For the exit status, which Verilog-2001 cannot set.
`endif
      $finish;
    end
  endtask

  // Reads `file`. $readmemh would only warn of surplus rows, and leave them unchecked.
  task load(input integer start, input integer stop, input [8*32-1:0] what);
    integer at;
    reg [63:0] word;
    reg [8*256-1:0] comment;
    reg more;
    begin
      at = start;
      more = file != 0;
      while (more) begin
        if ($fscanf(file, "%h", word) == 1) begin
          if (^word === 1'bx) fail(what);
          if (at < stop) words[at] = word;
          at = at + 1;
        end else more = $fgets(comment, file) != 0;
      end
      if (at != stop) fail(what);
      else $fclose(file);
    end
  endtask

  task check_pair;
    integer at;
    begin
      at = PAIRS_AT + 5 * received;
      if (received >= PAIRS) fail("a pair too many");
      else if (pairs_boundary !== words[at] || first_round !== words[at+1] ||
               first_site !== words[at+2] || (pairs_boundary ? 0 : second_round) !== words[at+3] ||
               (pairs_boundary ? 0 : second_site) !== words[at+4])
        fail("wrong pair");
    end
  endtask

  task check_status;
    integer at;
    begin
      at = STATUS_AT + 4 * checked;
      if (received !== words[at]) fail("wrong number of pairs");
      if (occupancy !== words[at+1]) fail("wrong occupancy");
      if (overflow !== words[at+2]) fail("wrong overflow flag");
      if (observable_flip !== words[at+3]) fail("wrong observable flip");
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

  task step;
    begin
      if (!nodes_valid && sent < NODES && (!stalling || ($random(seed) & 4))) begin
        nodes_valid = 1;
        nodes_kind = words[2*sent];
        nodes_site = words[2*sent+1];
        if (nodes_kind !== words[2*sent] || nodes_site !== words[2*sent+1])
          fail("a node out of range");
        if (nodes_kind != NODE) nodes_site = NO_SITE;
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
      if (pairs_valid && pairs_ready) received = received + 1;
      tick;
      cycle = cycle + 1;
      if (node_taken) begin
        mark = nodes_kind;
        withdraw;
        sent = sent + 1;
      end
    end
  endtask

  task withdraw;
    {nodes_valid, nodes_kind, nodes_site} = {3'b0xx, NO_SITE};
  endtask

  task reset;
    begin
      {sent, received, checked, cycle, waited, round_began, pairs_ready, pair_held} = 0;
      mark = NODE;
      withdraw;
      rst = 1;
      tick;
      rst = 0;
    end
  endtask

  task play;
    begin
      reset;
      // It goes on past the last row, where the decoder must stay silent.
      while (!failed && waited <= PATIENCE) step;
      if (sent != NODES || mark != NODE || !nodes_ready) fail("the decoder hangs");
      if (received != PAIRS || checked != MARKS) fail("vectors left over");
    end
  endtask

  initial begin
    {clk, failed, sent, received, checked, rounds, total_cycles, worst_cycles} = 0;
    file = $fopen("nodes.hex", "r");
    load(0, PAIRS_AT, "nodes.hex is missing or damaged");
    file = $fopen("pairs.hex", "r");
    load(PAIRS_AT, STATUS_AT, "pairs.hex is missing or damaged");
    file = $fopen("status.hex", "r");
    load(STATUS_AT, WORDS, "status.hex is missing or damaged");
    seed = 1;
    stalling = 1;
    reset;
    while (!failed && !pair_held && waited <= PATIENCE) step;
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

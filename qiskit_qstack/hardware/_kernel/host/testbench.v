// Runs a program on the kernel machine, and checks every register and amplitude bit for bit.
//
//   iverilog -o bench testbench.v kernel.v && vvp bench
//
// host.hex lists the host's steps, and expected.hex the reply to each of its reads. The bench prints
// the run's cycles and PASS, or FAIL and the first difference. With +dump it prints the replies and
// the memory requests instead of checking them.
@OFF_CHIP@
module testbench;
  localparam WIDTH = @WIDTH@;
  localparam WRITE = 0, READ = 1, WAIT = 2, FINISH = 3;

  reg clk = 0, rst = 1, write = 0, read = 0;
  reg [2:0] space = 0;
  reg [31:0] address = 0;
  reg [WIDTH-1:0] data = 0;
  wire busy, reply_valid;
  wire [WIDTH-1:0] machine_reply, memory_reply;
  wire [WIDTH-1:0] reply = machine_reply | memory_reply;
  reg dump = 0;

  always #2 clk = !clk;

`define HOST_PORT .clk(clk), .rst(rst), .host_write(write), .host_read(read), \
    .host_space(space), .host_address(address), .host_data(data)
`ifdef OFF_CHIP
  wire request_valid, request_ready, read_valid, read_ready;
  wire write_valid, write_ready, write_last, write_done;
  wire [@BEATS_BITS@-1:0] beats;
  wire [@ADDRESS_BITS@-1:0] request_address, write_address;
  wire [4*WIDTH-1:0] read_data, write_data;

`define MEMORY_PORT .memory_beats(beats), .memory_request_valid(request_valid), \
    .memory_request_ready(request_ready), .memory_request_address(request_address), \
    .memory_read_valid(read_valid), .memory_read_ready(read_ready), .memory_read_data(read_data), \
    .memory_write_valid(write_valid), .memory_write_ready(write_ready), \
    .memory_write_address(write_address), .memory_write_last(write_last), \
    .memory_write_data(write_data), .memory_write_done(write_done),
  memory_model memory (`MEMORY_PORT `HOST_PORT, .reply(memory_reply));

  always @(posedge clk)
    if (dump && request_valid && request_ready) $display("request %h", request_address);
`else
`define MEMORY_PORT
  assign memory_reply = 0;
`endif
  kernel machine (`MEMORY_PORT `HOST_PORT, .host_reply_valid(reply_valid),
                  .host_reply(machine_reply), .busy(busy));

  integer steps, replies, found, asked = 0, answered = 0;
  reg [7:0] action = WRITE, next_space;
  reg [31:0] next_address;
  reg [WIDTH-1:0] next_data, expected;
  reg [63:0] patience = 0;
  reg waiting = 0, ended = 0;

  task fail;
    begin
      ended = 1;
      $fatal(1);
    end
  endtask

  // A file's first line is a comment.
  task open(input [8*12-1:0] name, output integer file);
    integer character;
    begin
      file = $fopen(name, "r");
      character = file == 0 ? -1 : 0;
      while (character != 10 && character != -1) character = $fgetc(file);
      if (character == -1) damaged(name);
    end
  endtask

  task damaged(input [8*12-1:0] name);
    if (!ended) begin
      $display("FAIL: %0s is missing or damaged", name);
      fail;
    end
  endtask

  task take_reply;
    begin
      answered = answered + 1;
      if (dump) $display("reply %h", reply);
      else found = $fscanf(replies, "%h", expected);
      if (action == FINISH && answered == asked) begin
        if (!dump && found == 1) damaged("expected.hex");
        else if (!dump) $display("%0d cycles\nPASS", reply[63:0]);
        ended = 1;
        $finish(0);
      end else if (!dump && (found != 1 || ^expected === 1'bx)) begin
        damaged("expected.hex");
      end else if (!dump && reply !== expected) begin
        $display("FAIL: line %0d of expected.hex has %h, and the design gave %h", answered + 1,
                 expected, reply);
        fail;
      end
    end
  endtask

  task take_step;
    begin
      found = $fscanf(steps, "%h %h %h %h", action, next_space, next_address, next_data);
      if (found != 4 || action > FINISH || ^{action, next_space, next_address, next_data} === 1'bx)
        damaged("host.hex");
      write <= action == WRITE;
      read <= action == READ || action == FINISH;
      {space, address, data} <= {next_space[2:0], next_address, next_data};
      if (action == READ || action == FINISH) asked = asked + 1;
      waiting = action == WAIT;
      patience = waiting ? next_data[63:0] : 100;
      if (action == FINISH) if ($fscanf(steps, "%h", next_data) == 1) damaged("host.hex");
    end
  endtask

  initial begin
    dump = $test$plusargs("dump") != 0;
    open("host.hex", steps);
    if (!dump) open("expected.hex", replies);
  end

  always @(posedge clk)
    if (rst) rst <= 0;
    else if (!ended) begin
      {write, read} <= 0;
      if (reply_valid) take_reply;
      if (action != FINISH && !(waiting && busy !== 0)) take_step;
      else if (patience != 0) patience = patience - 1;
      else if (!ended) begin
        $display("FAIL: the design does not answer");
        fail;
      end
    end
endmodule

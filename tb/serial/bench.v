// The UART's two halves on their own, and a bridge whose bus bench.py serves.
module serial_bench;
  reg clk = 0, rst = 1;
  always #5 clk = !clk;

  reg uart_rx = 1, send = 0;
  reg [7:0] sent = 0;
  wire uart_tx, ready, got;
  wire [7:0] received;
  uart_receiver receiver (.clk(clk), .rst(rst), .rx(uart_rx), .o__valid(got), .o__payload(received));
  uart_sender sender (
      .clk(clk), .rst(rst), .tx(uart_tx), .i__valid(send), .i__ready(ready), .i__payload(sent)
  );

  reg rx = 1, done = 0, error = 0;
  reg [31:0] r_data = 0;
  wire tx, valid, write;
  wire [23:0] address;
  wire [31:0] w_data;
  bridge bridge (
      .clk(clk), .rst(rst), .rx(rx), .tx(tx),
      .bus__valid(valid), .bus__write(write), .bus__address(address), .bus__w_data(w_data),
      .bus__done(done), .bus__error(error), .bus__r_data(r_data)
  );
endmodule

// The synthesised iCEBreaker, with the ports of the top level that the virtual board expects.
// It has no reset pin: its own power-on reset must do.
module netlist_top (
    input wire clk, rst, rx, aer_in_req, aer_out_ack,
    output wire tx, busy
);
  wire crystal = clk, uart_rx = rx, request_n = !aer_in_req, acknowledge_n = !aer_out_ack, led_n;
  assign busy = !led_n;
  board board (
      .clk12_0__io(crystal), .uart_0__rx__io(uart_rx), .uart_0__tx__io(tx), .led_0__io(led_n),
      .aer_in_req_0__io(request_n), .aer_out_ack_0__io(acknowledge_n)
  );
endmodule

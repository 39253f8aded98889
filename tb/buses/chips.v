// Three chips in one design, each exported with a name, a bus and a configuration of its own.
module three_buses (
    input wire clk, rst,

    input wire [25:0] s_axi_awaddr, s_axi_araddr,
    input wire [31:0] s_axi_wdata,
    input wire [3:0] s_axi_wstrb,
    input wire s_axi_awvalid, s_axi_wvalid, s_axi_bready, s_axi_arvalid, s_axi_rready,
    output wire s_axi_awready, s_axi_wready, s_axi_bvalid, s_axi_arready, s_axi_rvalid,
    output wire [1:0] s_axi_bresp, s_axi_rresp,
    output wire [31:0] s_axi_rdata,

    input wire wb_cyc, wb_stb, wb_we,
    input wire [23:0] wb_adr,
    input wire [3:0] wb_sel,
    input wire [31:0] wb_dat_w,
    output wire [31:0] wb_dat_r,
    output wire wb_ack, wb_err,

    input wire bus_valid, bus_write,
    input wire [23:0] bus_address,
    input wire [31:0] bus_w_data,
    output wire bus_done, bus_error,
    output wire [31:0] bus_r_data,

    output wire axi_attention, wishbone_attention, native_attention
);
  on_axi axi (
      .clk(clk), .rst(rst), .attention(axi_attention),
      .s_axi_awaddr(s_axi_awaddr), .s_axi_awprot(3'd0),
      .s_axi_awvalid(s_axi_awvalid), .s_axi_awready(s_axi_awready),
      .s_axi_wdata(s_axi_wdata), .s_axi_wstrb(s_axi_wstrb),
      .s_axi_wvalid(s_axi_wvalid), .s_axi_wready(s_axi_wready),
      .s_axi_bresp(s_axi_bresp), .s_axi_bvalid(s_axi_bvalid), .s_axi_bready(s_axi_bready),
      .s_axi_araddr(s_axi_araddr), .s_axi_arprot(3'd0),
      .s_axi_arvalid(s_axi_arvalid), .s_axi_arready(s_axi_arready),
      .s_axi_rdata(s_axi_rdata), .s_axi_rresp(s_axi_rresp),
      .s_axi_rvalid(s_axi_rvalid), .s_axi_rready(s_axi_rready),
      .aer_in_req(1'b0), .aer_in_address(6'd0), .aer_in_ack(),
      .aer_out_req(), .aer_out_address(), .aer_out_ack(1'b0)
  );
  on_wishbone wishbone (
      .clk(clk), .rst(rst), .attention(wishbone_attention),
      .wb_cyc(wb_cyc), .wb_stb(wb_stb), .wb_we(wb_we), .wb_adr(wb_adr), .wb_sel(wb_sel),
      .wb_dat_w(wb_dat_w), .wb_dat_r(wb_dat_r), .wb_ack(wb_ack), .wb_err(wb_err),
      .aer_in_req(1'b0), .aer_in_address(6'd0), .aer_in_ack(),
      .aer_out_req(), .aer_out_address(), .aer_out_ack(1'b0)
  );
  on_native native (
      .clk(clk), .rst(rst), .attention(native_attention),
      .bus_valid(bus_valid), .bus_write(bus_write), .bus_address(bus_address),
      .bus_w_data(bus_w_data), .bus_done(bus_done), .bus_error(bus_error), .bus_r_data(bus_r_data),
      .aer_in_req(1'b0), .aer_in_address(6'd0), .aer_in_ack(),
      .aer_out_req(), .aer_out_address(), .aer_out_ack(1'b0)
  );
endmodule

// Both bus adapters, with no chip behind them. tb/buses/adapters.py answers on axi_* and wishbone_*.
module adapters (
    input wire clk, rst,

    input wire [25:0] s_axi_awaddr, s_axi_araddr,
    input wire [2:0] s_axi_awprot, s_axi_arprot,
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

    output wire axi_valid, axi_write, wishbone_valid, wishbone_write,
    output wire [23:0] axi_address, wishbone_address,
    output wire [31:0] axi_w_data, wishbone_w_data,
    input wire axi_done, axi_error, wishbone_done, wishbone_error,
    input wire [31:0] axi_r_data, wishbone_r_data
);
  axi axi (
      .clk(clk), .rst(rst),
      .s_axi_awaddr(s_axi_awaddr), .s_axi_awprot(s_axi_awprot),
      .s_axi_awvalid(s_axi_awvalid), .s_axi_awready(s_axi_awready),
      .s_axi_wdata(s_axi_wdata), .s_axi_wstrb(s_axi_wstrb),
      .s_axi_wvalid(s_axi_wvalid), .s_axi_wready(s_axi_wready),
      .s_axi_bresp(s_axi_bresp), .s_axi_bvalid(s_axi_bvalid), .s_axi_bready(s_axi_bready),
      .s_axi_araddr(s_axi_araddr), .s_axi_arprot(s_axi_arprot),
      .s_axi_arvalid(s_axi_arvalid), .s_axi_arready(s_axi_arready),
      .s_axi_rdata(s_axi_rdata), .s_axi_rresp(s_axi_rresp),
      .s_axi_rvalid(s_axi_rvalid), .s_axi_rready(s_axi_rready),
      .bus__valid(axi_valid), .bus__write(axi_write), .bus__address(axi_address),
      .bus__w_data(axi_w_data), .bus__done(axi_done), .bus__error(axi_error),
      .bus__r_data(axi_r_data)
  );
  wishbone wishbone (
      .clk(clk), .rst(rst),
      .wb_cyc(wb_cyc), .wb_stb(wb_stb), .wb_we(wb_we), .wb_adr(wb_adr), .wb_sel(wb_sel),
      .wb_dat_w(wb_dat_w), .wb_dat_r(wb_dat_r), .wb_ack(wb_ack), .wb_err(wb_err),
      .bus__valid(wishbone_valid), .bus__write(wishbone_write), .bus__address(wishbone_address),
      .bus__w_data(wishbone_w_data), .bus__done(wishbone_done), .bus__error(wishbone_error),
      .bus__r_data(wishbone_r_data)
  );
endmodule

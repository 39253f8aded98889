// Takes the RAMs and the rings out of a netlist, for a proof of equivalence. What the netlist asks
// of each becomes an output, and the answer an input. Read ports must have no register.
(* techmap_celltype = "$mem_v2" *)
module cut_ram (RD_CLK, RD_EN, RD_ARST, RD_SRST, RD_ADDR, RD_DATA, WR_CLK, WR_EN, WR_ADDR, WR_DATA);
  parameter MEMID = "", SIZE = 0, OFFSET = 0, ABITS = 0, WIDTH = 0, INIT = 0;
  parameter RD_PORTS = 0, RD_CLK_ENABLE = 0, RD_CLK_POLARITY = 0, RD_TRANSPARENCY_MASK = 0;
  parameter RD_COLLISION_X_MASK = 0, RD_WIDE_CONTINUATION = 0, RD_CE_OVER_SRST = 0;
  parameter RD_ARST_VALUE = 0, RD_SRST_VALUE = 0, RD_INIT_VALUE = 0;
  parameter WR_PORTS = 0, WR_CLK_ENABLE = 0, WR_CLK_POLARITY = 0, WR_PRIORITY_MASK = 0;
  parameter WR_WIDE_CONTINUATION = 0;

  input [RD_PORTS-1:0] RD_CLK, RD_EN, RD_ARST, RD_SRST;
  input [RD_PORTS*ABITS-1:0] RD_ADDR;
  output [RD_PORTS*WIDTH-1:0] RD_DATA;
  input WR_CLK;
  input [ABITS-1:0] WR_ADDR;
  input [WIDTH-1:0] WR_EN, WR_DATA;

  wire _TECHMAP_FAIL_ = WR_PORTS != 1 || RD_CLK_ENABLE;

  (* cut_output *)
  wire [(RD_PORTS+1)*ABITS+2*WIDTH-1:0] asked = {
    RD_ADDR, WR_EN, WR_ADDR & {ABITS{|WR_EN}}, WR_DATA & WR_EN
  };
  (* cut_input *)
  wire [RD_PORTS*WIDTH-1:0] answer;
  assign RD_DATA = answer;
endmodule

module quasichip_rings #(
    parameter RINGS = 1
) (
    input [RINGS-1:0] enable,
    output [RINGS-1:0] wave
);
  (* cut_output *)
  wire [RINGS-1:0] asked = enable;
  (* cut_input *)
  wire [RINGS-1:0] answer;
  assign wave = answer;
endmodule

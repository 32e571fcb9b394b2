// A seed for the fuzzer: a little of each thing that the reader looks at.
`timescale 1ns / 1ps
`define TOP(width) ((width) - 1)
`ifdef NEVER
`include "absent.vh"
`endif

module \half-rate (input clock, reset, output reg slow = 0);
    always @(posedge clock or posedge reset) if (reset) slow <= 0; else slow <= #1 !slow;
endmodule

module top #(parameter WIDTH = 4, parameter real GAIN = 1.5, parameter TABLE = "") (
    input clock, reset, input signed [`TOP(WIDTH):0] in, output [WIDTH-1:0] out, output reg held
);
    localparam integer SCALE = GAIN * 2, LAST = 3;
    reg [WIDTH-1:0] words [0:LAST];
    reg [1:0] address;
    wire slow;
    wire [WIDTH-1:0] gray = in ^ (gray >> 1); /* no loop of bits */
    genvar k;

    function [WIDTH-1:0] twice(input [WIDTH-1:0] x);
        twice = x << 1;
    endfunction

    \half-rate divider(clock, reset, slow);
    initial if (TABLE != "") $readmemh(TABLE, words);
    for (k = 0; k < 2; k = k + 1) begin : stage
        reg [WIDTH-1:0] q;
        always @(negedge slow) q <= twice(gray) * SCALE / (k + 1);
    end
    always @(posedge clock) begin
        address <= address + 1;
        case (address) 0, 1: words[address] <= stage[0].q; default: words[address][1:0] <= in >>> 1; endcase
    end
    always @* if (slow) held = ^in;
    assign out = words[address] + stage[1].q ** 2 % 3;
endmodule

// The control of a successive-approximation ADC: samples for one clock period, then tries a bit in each of the next.
module sar_control #(parameter BITS = 10) (
    input                 clock,
    input                 keep,
    output                sample,
    output [BITS-1:0]     dac,
    output reg [BITS-1:0] code = 0,
    output reg            done = 0
);
    reg [BITS-1:0] trial = 0, word = 0;

    assign sample = trial == 0;
    assign dac = word | trial;

    always @(posedge clock) begin
        trial <= sample ? 1 << BITS - 1 : trial >> 1;
        done <= trial[0];
        if (trial[0]) begin
            code <= keep ? dac : word;
            word <= 0;
        end else if (!sample && keep)
            word <= dac;
    end
endmodule

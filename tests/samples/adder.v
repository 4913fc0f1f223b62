// a remark
module adder(input a, input b, output sum, output carry);
  xor (sum, a, b);
  assign carry = a & b;
endmodule

; Classical functions to bind to operations, or to compile by themselves:
;
;   qpipe functions.ll -f full_adder -o full_adder.qasm

define i1 @majority(i1 %a, i1 %b, i1 %c) {
  %differ = xor i1 %a, %b
  %result = select i1 %differ, i1 %c, i1 %a
  ret i1 %result
}

; Returns the sum and the carry.
define { i1, i1 } @full_adder(i1 %a, i1 %b, i1 %c) {
  %half = xor i1 %a, %b
  %sum = xor i1 %half, %c
  %carry = call i1 @majority(i1 %a, i1 %b, i1 %c)
  %first = insertvalue { i1, i1 } undef, i1 %sum, 0
  %both = insertvalue { i1, i1 } %first, i1 %carry, 1
  ret { i1, i1 } %both
}

define i1 @all_four(i1 %a, i1 %b, i1 %c, i1 %d) {
  %ab = and i1 %a, %b
  %abc = and i1 %ab, %c
  %result = and i1 %abc, %d
  ret i1 %result
}

; a remark
define i2 @adder(i1 %a, i1 %b) {
entry:
  %first = zext i1 %a to i2
  br i1 %b, label %more, label %done
more:
  %next = add i2 %first, 1
  br label %done
done:
  %sum = phi i2 [ %first, %entry ], [ %next, %more ]
  ret i2 %sum
}

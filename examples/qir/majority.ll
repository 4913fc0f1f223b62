; A classical function, an empty operation of the same name, and a program that calls the
; operation on all eight inputs. This is the shape of what the classic Q# compiler writes.
;
;   qpipe -p "xag-opt,pebble=20,lower-qir" majority.ll | qpipe run -

%Qubit = type opaque
%Result = type opaque
%Tuple = type opaque

@labels = internal constant [8 x [14 x i8]] [
  [14 x i8] c"majority(000)\00", [14 x i8] c"majority(001)\00",
  [14 x i8] c"majority(010)\00", [14 x i8] c"majority(011)\00",
  [14 x i8] c"majority(100)\00", [14 x i8] c"majority(101)\00",
  [14 x i8] c"majority(110)\00", [14 x i8] c"majority(111)\00"]

; (a or b) and (a or c) and (b or c)
define internal i1 @Demo__Classical__Majority__body(i1 %a, i1 %b, i1 %c) {
entry:
  %ab = or i1 %a, %b
  br i1 %ab, label %second, label %done
second:
  %ac = or i1 %a, %c
  br i1 %ac, label %third, label %done
third:
  %bc = or i1 %b, %c
  br label %done
done:
  %result = phi i1 [ false, %entry ], [ false, %second ], [ %bc, %third ]
  ret i1 %result
}

define internal void @Demo__Majority__body({ %Qubit*, %Qubit*, %Qubit* }* %inputs, %Qubit* %output) {
entry:
  ret void
}

; A new qubit, set to the bit of the number that the mask picks.
define internal %Qubit* @prepare(i64 %number, i64 %mask) {
entry:
  %qubit = call %Qubit* @__quantum__rt__qubit_allocate()
  %bit = and i64 %number, %mask
  %set = icmp ne i64 %bit, 0
  br i1 %set, label %flip, label %done
flip:
  call void @__quantum__qis__x__body(%Qubit* %qubit)
  br label %done
done:
  ret %Qubit* %qubit
}

define internal void @discard(%Qubit* %qubit) {
entry:
  call void @__quantum__qis__reset__body(%Qubit* %qubit)
  call void @__quantum__rt__qubit_release(%Qubit* %qubit)
  ret void
}

define void @main() #0 {
entry:
  %tuple = call %Tuple* @__quantum__rt__tuple_create(i64 24)
  %inputs = bitcast %Tuple* %tuple to { %Qubit*, %Qubit*, %Qubit* }*
  %first = getelementptr { %Qubit*, %Qubit*, %Qubit* }, { %Qubit*, %Qubit*, %Qubit* }* %inputs, i32 0, i32 0
  %second = getelementptr { %Qubit*, %Qubit*, %Qubit* }, { %Qubit*, %Qubit*, %Qubit* }* %inputs, i32 0, i32 1
  %third = getelementptr { %Qubit*, %Qubit*, %Qubit* }, { %Qubit*, %Qubit*, %Qubit* }* %inputs, i32 0, i32 2
  br label %loop
loop:
  %number = phi i64 [ 0, %entry ], [ %next, %loop ]
  %a = call %Qubit* @prepare(i64 %number, i64 4)
  %b = call %Qubit* @prepare(i64 %number, i64 2)
  %c = call %Qubit* @prepare(i64 %number, i64 1)
  %y = call %Qubit* @__quantum__rt__qubit_allocate()
  store %Qubit* %a, %Qubit** %first
  store %Qubit* %b, %Qubit** %second
  store %Qubit* %c, %Qubit** %third
  call void @Demo__Majority__body({ %Qubit*, %Qubit*, %Qubit* }* %inputs, %Qubit* %y)
  %measured = call %Result* @__quantum__qis__m__body(%Qubit* %y)
  %one = call %Result* @__quantum__rt__result_get_one()
  %answer = call i1 @__quantum__rt__result_equal(%Result* %measured, %Result* %one)
  %label = getelementptr [8 x [14 x i8]], [8 x [14 x i8]]* @labels, i64 0, i64 %number, i64 0
  call void @__quantum__rt__bool_record_output(i1 %answer, i8* %label)
  call void @discard(%Qubit* %y)
  call void @discard(%Qubit* %c)
  call void @discard(%Qubit* %b)
  call void @discard(%Qubit* %a)
  %next = add i64 %number, 1
  %more = icmp ult i64 %next, 8
  br i1 %more, label %loop, label %done
done:
  call void @__quantum__rt__tuple_update_reference_count(%Tuple* %tuple, i32 -1)
  ret void
}

declare %Qubit* @__quantum__rt__qubit_allocate()
declare void @__quantum__rt__qubit_release(%Qubit*)
declare %Tuple* @__quantum__rt__tuple_create(i64)
declare void @__quantum__rt__tuple_update_reference_count(%Tuple*, i32)
declare %Result* @__quantum__rt__result_get_one()
declare i1 @__quantum__rt__result_equal(%Result*, %Result*)
declare void @__quantum__rt__bool_record_output(i1, i8*)
declare void @__quantum__qis__x__body(%Qubit*)
declare void @__quantum__qis__reset__body(%Qubit*)
declare %Result* @__quantum__qis__m__body(%Qubit*)

attributes #0 = { "EntryPoint" }

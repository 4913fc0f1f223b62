; A Base profile program that only declares its oracle, as Q# does for `body intrinsic`.
; It adds 1 + 0 + 1, so it prints the sum 0 and the carry 1:
;
;   qpipe base_profile.ll --bind Add=functions.ll:full_adder | qpipe run -

@sum = internal constant [4 x i8] c"sum\00"
@carry = internal constant [6 x i8] c"carry\00"

define i64 @main() #0 {
entry:
  call void @__quantum__rt__initialize(ptr null)
  br label %body
body:
  call void @__quantum__qis__x__body(ptr null)
  call void @__quantum__qis__x__body(ptr inttoptr (i64 2 to ptr))
  call void @Add(ptr null, ptr inttoptr (i64 1 to ptr), ptr inttoptr (i64 2 to ptr), ptr inttoptr (i64 3 to ptr), ptr inttoptr (i64 4 to ptr))
  br label %measurements
measurements:
  call void @__quantum__qis__mz__body(ptr inttoptr (i64 3 to ptr), ptr null)
  call void @__quantum__qis__mz__body(ptr inttoptr (i64 4 to ptr), ptr inttoptr (i64 1 to ptr))
  br label %output
output:
  call void @__quantum__rt__result_record_output(ptr null, ptr @sum)
  call void @__quantum__rt__result_record_output(ptr inttoptr (i64 1 to ptr), ptr @carry)
  ret i64 0
}

declare void @Add(ptr, ptr, ptr, ptr, ptr)

declare void @__quantum__rt__initialize(ptr)
declare void @__quantum__rt__result_record_output(ptr, ptr)
declare void @__quantum__qis__x__body(ptr)
declare void @__quantum__qis__mz__body(ptr, ptr) #1

attributes #0 = { "entry_point" "output_labeling_schema" "qir_profiles"="base_profile" "required_num_qubits"="5" "required_num_results"="2" }
attributes #1 = { "irreversible" }

!llvm.module.flags = !{!0, !1, !2, !3}

!0 = !{i32 1, !"qir_major_version", i32 2}
!1 = !{i32 7, !"qir_minor_version", i32 0}
!2 = !{i32 1, !"dynamic_qubit_management", i1 false}
!3 = !{i32 1, !"dynamic_result_management", i1 false}

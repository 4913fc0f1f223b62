; What a function may call without defining it. docs/reference/checking.md lists this as trusted.

declare ptr @qpipe.allocate(i64, i64)
declare void @llvm.trap()
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)

define void @qpipe.require(i1 %holds) {
  br i1 %holds, label %fine, label %undefined
fine:
  ret void
undefined:
  call void @llvm.trap()
  unreachable
}

; The heap of C. The size of a block stands just before it.

define ptr @qpipe.block(i64 %size, i64 %alignment) {
  %room = call i64 @llvm.umax.i64(i64 %alignment, i64 16)
  %all = call i64 @llvm.uadd.sat.i64(i64 %size, i64 %room)
  %start = call ptr @qpipe.allocate(i64 %all, i64 %room)
  %block = getelementptr i8, ptr %start, i64 %room
  %at = getelementptr i8, ptr %block, i64 -8
  store i64 %size, ptr %at, align 1
  ret ptr %block
}

define ptr @qpipe.resized(ptr %old, i64 %size) {
entry:
  %new = call ptr @qpipe.block(i64 %size, i64 16)
  %none = icmp eq ptr %old, null
  br i1 %none, label %done, label %move
move:
  %at = getelementptr i8, ptr %old, i64 -8
  %before = load i64, ptr %at, align 1
  %kept = call i64 @llvm.umin.i64(i64 %before, i64 %size)
  call void @llvm.memcpy.p0.p0.i64(ptr %new, ptr %old, i64 %kept, i1 false)
  br label %done
done:
  ret ptr %new
}

; Q# tuples and arrays. An array is its length, the size of an element, and the elements.

define ptr @__quantum__rt__tuple_create(i64 %size) {
  %tuple = call ptr @qpipe.allocate(i64 %size, i64 16)
  ret ptr %tuple
}

define ptr @__quantum__rt__array_create_1d(i32 %size, i64 %length) {
  %wide = zext i32 %size to i64
  %bytes = mul i64 %wide, %length
  %all = add i64 %bytes, 16
  %array = call ptr @qpipe.allocate(i64 %all, i64 16)
  store i64 %length, ptr %array
  %at = getelementptr i8, ptr %array, i64 8
  store i32 %size, ptr %at
  ret ptr %array
}

define i64 @__quantum__rt__array_get_size_1d(ptr %array) {
  %length = load i64, ptr %array
  ret i64 %length
}

define internal i32 @element_size(ptr %array) {
  %at = getelementptr i8, ptr %array, i64 8
  %size = load i32, ptr %at
  ret i32 %size
}

define ptr @__quantum__rt__array_get_element_ptr_1d(ptr %array, i64 %index) {
  %length = load i64, ptr %array
  %inside = icmp ult i64 %index, %length
  call void @qpipe.require(i1 %inside)
  %size = call i32 @element_size(ptr %array)
  %wide = zext i32 %size to i64
  %offset = mul i64 %wide, %index
  %element = getelementptr [16 x i8], ptr %array, i64 1, i64 %offset
  ret ptr %element
}

define internal void @gather(ptr %to, i64 %at, ptr %from, i64 %start, i64 %step, i64 %count) {
entry:
  %size = call i32 @element_size(ptr %from)
  %wide = zext i32 %size to i64
  br label %test
test:
  %k = phi i64 [ 0, %entry ], [ %next, %move ]
  %more = icmp slt i64 %k, %count
  br i1 %more, label %move, label %done
move:
  %distance = mul i64 %k, %step
  %i = add i64 %start, %distance
  %j = add i64 %at, %k
  %source = call ptr @__quantum__rt__array_get_element_ptr_1d(ptr %from, i64 %i)
  %target = call ptr @__quantum__rt__array_get_element_ptr_1d(ptr %to, i64 %j)
  call void @llvm.memcpy.p0.p0.i64(ptr %target, ptr %source, i64 %wide, i1 false)
  %next = add i64 %k, 1
  br label %test
done:
  ret void
}

define ptr @__quantum__rt__array_copy(ptr %array, i1 %force) {
  %size = call i32 @element_size(ptr %array)
  %length = load i64, ptr %array
  %copy = call ptr @__quantum__rt__array_create_1d(i32 %size, i64 %length)
  call void @gather(ptr %copy, i64 0, ptr %array, i64 0, i64 1, i64 %length)
  ret ptr %copy
}

define ptr @__quantum__rt__array_concatenate(ptr %head, ptr %tail) {
  %size = call i32 @element_size(ptr %head)
  %first = load i64, ptr %head
  %second = load i64, ptr %tail
  %length = add i64 %first, %second
  %both = call ptr @__quantum__rt__array_create_1d(i32 %size, i64 %length)
  call void @gather(ptr %both, i64 0, ptr %head, i64 0, i64 1, i64 %first)
  call void @gather(ptr %both, i64 %first, ptr %tail, i64 0, i64 1, i64 %second)
  ret ptr %both
}

define ptr @__quantum__rt__array_slice_1d(ptr %array, { i64, i64, i64 } %range, i1 %force) {
  %start = extractvalue { i64, i64, i64 } %range, 0
  %step = extractvalue { i64, i64, i64 } %range, 1
  %end = extractvalue { i64, i64, i64 } %range, 2
  %moves = icmp ne i64 %step, 0
  call void @qpipe.require(i1 %moves)
  %rises = icmp sgt i64 %step, 0
  %above = icmp sgt i64 %start, %end
  %below = icmp slt i64 %start, %end
  %empty = select i1 %rises, i1 %above, i1 %below
  %span = sub i64 %end, %start
  %steps = sdiv i64 %span, %step
  %members = add i64 %steps, 1
  %count = select i1 %empty, i64 0, i64 %members
  %size = call i32 @element_size(ptr %array)
  %part = call ptr @__quantum__rt__array_create_1d(i32 %size, i64 %count)
  call void @gather(ptr %part, i64 0, ptr %array, i64 %start, i64 %step, i64 %count)
  ret ptr %part
}

define ptr @__quantum__rt__result_get_zero() {
  ret ptr null
}

define ptr @__quantum__rt__result_get_one() {
  ret ptr inttoptr (i64 1 to ptr)
}

define i1 @__quantum__rt__result_equal(ptr %a, ptr %b) {
  %same = icmp eq ptr %a, %b
  ret i1 %same
}

; C fixes only the sign of these two. Here they give the difference of the first bytes that differ.

define i32 @memcmp(ptr %a, ptr %b, i64 %size) {
entry:
  br label %test
test:
  %k = phi i64 [ 0, %entry ], [ %next, %compare ]
  %more = icmp ult i64 %k, %size
  br i1 %more, label %compare, label %done
compare:
  %p = getelementptr i8, ptr %a, i64 %k
  %q = getelementptr i8, ptr %b, i64 %k
  %x = load i8, ptr %p
  %y = load i8, ptr %q
  %wide.x = zext i8 %x to i32
  %wide.y = zext i8 %y to i32
  %difference = sub i32 %wide.x, %wide.y
  %next = add i64 %k, 1
  %same = icmp eq i8 %x, %y
  br i1 %same, label %test, label %done
done:
  %result = phi i32 [ 0, %test ], [ %difference, %compare ]
  ret i32 %result
}

define i32 @bcmp(ptr %a, ptr %b, i64 %size) {
  %result = call i32 @memcmp(ptr %a, ptr %b, i64 %size) nobuiltin
  ret i32 %result
}

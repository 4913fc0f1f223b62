"""What the tests share: generators of inputs, and judges that are independent of qpipe."""

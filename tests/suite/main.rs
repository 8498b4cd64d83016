//! Tests of the product as users meet it. One binary, because linking is slow.

"""One model, solved by several processes that each hold some of its blocks."""

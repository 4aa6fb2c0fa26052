// Package sqltest holds only tests. They take SQL from its text to its exact
// answer, through the binder, the rewriter, the evaluator and the executor, and
// compare that with answers found in other ways: the public workloads' own, a
// row-at-a-time evaluator's, and PostgreSQL's.
//
// The random queries are built together with the closures that evaluate them,
// so that evaluator shares no code with the product. Their numbers are small
// multiples of 1/4, which every numeric type holds exactly; rounding and
// overflow are left to the tests of package expr.
//
// To try more queries than usual, or a single one again:
//
//	go test ./internal/sqltest -run Random -queries 100000
//	go test ./internal/sqltest -run Random -first 1234 -queries 1
package sqltest

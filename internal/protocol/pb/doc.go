// Package pb is the code generated from framework/plugin/estimator.proto.
package pb

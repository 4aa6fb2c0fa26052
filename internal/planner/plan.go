package planner

import (
	"encoding/json"
	"errors"
	"fmt"
)

// Node is one step of a plan.
type Node struct {
	Type     string  `json:"Node Type"`
	Join     string  `json:"Join Type"`
	Role     string  `json:"Parent Relationship"`
	Table    string  `json:"Relation Name"`
	Alias    string  `json:"Alias"`
	Rows     float64 `json:"Plan Rows"` // expected, each time that the node runs
	Cost     float64 `json:"Total Cost"`
	Children []*Node `json:"Plans"`
}

// Parse reads the output of EXPLAIN (FORMAT JSON), and returns its top node.
func Parse(output []byte) (*Node, error) {
	var statements []struct{ Plan *Node }
	if err := json.Unmarshal(output, &statements); err != nil {
		return nil, fmt.Errorf("reading PostgreSQL's plan: %w", err)
	}
	if len(statements) != 1 || statements[0].Plan == nil {
		return nil, errors.New("PostgreSQL did not return one plan")
	}
	return statements[0].Plan, nil
}

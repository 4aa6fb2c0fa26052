package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/cardctl/cardctl/kernels"
)

// kernels tabulates the benchmarks of package kernels that race a memory copy.
func (r *rig) kernels() (string, error) {
	out, err := r.goTool("test", "./kernels", "-run", "^$", "-cpu", "1", "-bench", "Hash|Select|Compare|CountMatches", "-benchtime", fmt.Sprint(100*r.rounds, "ms"))
	if err != nil {
		return "", err
	}
	return kernelTable(out, kernels.Name())
}

// kernelTable reads lines such as "BenchmarkHash/date 99 1.3 ns-avx2 0.19 ns-copy".
func kernelTable(benchmarks, variant string) (string, error) {
	var rows strings.Builder
	for line := range strings.Lines(benchmarks) {
		fields, ns := strings.Fields(line), map[string]float64{}
		for i := 1; i < len(fields); i++ {
			if entrant, ok := strings.CutPrefix(fields[i], "ns-"); ok {
				var err error
				if ns[entrant], err = strconv.ParseFloat(fields[i-1], 64); err != nil {
					return "", err
				}
			}
		}
		if ns["copy"] > 0 {
			fmt.Fprintf(&rows, "| %s | %.2f | %.2f | %.2f | %.2f | %.0f%% |\n", strings.TrimPrefix(fields[0], "Benchmark"),
				ns[variant], ns["portable"], ns["portable"]/ns[variant], ns["copy"], 100*ns["copy"]/ns[variant])
		}
	}
	if rows.Len() == 0 {
		return "", errors.New("no benchmark reported the time of a copy")
	}
	return "| Kernel | " + variant + ", ns a row | portable | Speed-up | Copy | Share of the copy's speed |\n|---|--:|--:|--:|--:|--:|\n" + rows.String(), nil
}

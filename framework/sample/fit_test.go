package sample_test

import (
	"math"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/sample"
)

func TestFitFillsTheBudgetInFewBuilds(t *testing.T) {
	const budget, most = 50_000, 10_000_000
	for name, bytesOf := range map[string]func(size float64) float64{
		"linear":         func(size float64) float64 { return 300 + 7*size },
		"concave":        func(size float64) float64 { return 100 * math.Sqrt(size) },
		"convex":         func(size float64) float64 { return min(size*size/50, 1e6) },
		"mostly a floor": func(size float64) float64 { return 45_000 + size },
		"noisy":          func(size float64) float64 { return size * (3 + 0.01*math.Sin(size)) },
	} {
		for _, guess := range []int64{0, 1000, 300_000} {
			builds := 0
			parts, err := sample.Fit(budget, guess, most, func(size int64) ([]framework.Part, error) {
				builds++
				return []framework.Part{{Data: make([]byte, int(bytesOf(float64(size))))}}, nil
			})
			if got := framework.Size(parts...); err != nil || got > budget || got < budget*98/100 || builds > 14 {
				t.Errorf("%s from %d: %d bytes after %d builds, %v", name, guess, got, builds, err)
			}
		}
	}
}

func TestFitKeepsEverythingThatFitsAndRefusesWhatCannot(t *testing.T) {
	build := func(size int64) ([]framework.Part, error) {
		return []framework.Part{{Data: make([]byte, 80+size)}}, nil
	}
	for guess := range int64(1001) {
		if parts, err := sample.Fit(1100, guess, 1000, build); err != nil || framework.Size(parts...) != 1100 {
			t.Fatalf("from %d: %d bytes, %v", guess, framework.Size(parts...), err)
		}
	}
	if _, err := sample.Fit(99, 500, 1000, build); err == nil || !strings.Contains(err.Error(), "takes 100") {
		t.Errorf("got %v, want the least size", err)
	}
}

package process

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/fault"
	"github.com/cardctl/cardctl/host/plugintest"
	"github.com/cardctl/cardctl/plugins/antijoin"
	"github.com/cardctl/cardctl/plugins/uds"
	"github.com/cardctl/cardctl/plugins/wds"
)

var builtins = map[string]func() framework.Estimator{"antijoin": antijoin.New, "uds": uds.New, "wds": wds.New}

// shop has skewed keys, NULLs, and columns of most types.
func shop(t *testing.T) *plugintest.Database {
	random := rand.New(rand.NewPCG(1, 2))
	var orders, customers strings.Builder
	orders.WriteString("customer,item,price,weight,paid,day,shipped\n")
	for range 3000 {
		item := fmt.Sprint("item", random.IntN(1+random.IntN(400)))
		if random.IntN(10) == 0 {
			item = ""
		}
		fmt.Fprintf(&orders, "%d,%s,%.2f,%e,%t,2024-03-%02d,2024-04-01 %02d:30:00\n", random.IntN(1+random.IntN(300)), item,
			100*random.Float64(), random.NormFloat64(), random.IntN(3) > 0, 1+random.IntN(28), random.IntN(24))
	}
	customers.WriteString("id,city\n")
	for id := range 250 {
		fmt.Fprintf(&customers, "%d,city%d\n", id, random.IntN(40))
	}
	return plugintest.New(t, plugintest.CSV(t, "orders", orders.String()), plugintest.CSV(t, "customers", customers.String()))
}

func TestAPluginAnswersAsInProcess(t *testing.T) {
	db := shop(t)
	workload := []string{
		"SELECT COUNT(DISTINCT item) FROM orders WHERE price > 20.5 AND paid AND weight < 1",
		"SELECT customer, day FROM orders WHERE item LIKE 'item1%' OR shipped > '2024-04-01 12:00' GROUP BY 1, 2",
		"SELECT COUNT(DISTINCT item) FROM orders JOIN customers ON customer = id WHERE city IN ('city1', 'city2')",
		"SELECT COUNT(DISTINCT city) FROM orders JOIN customers ON customer = id WHERE day < DATE '2024-03-05'",
		"SELECT * FROM customers WHERE NOT EXISTS (SELECT 1 FROM orders WHERE customer = id AND price > 90)",
	}
	for name, estimator := range builtins {
		t.Run(name, func(t *testing.T) {
			remote := must(open(t, helperConfig(name)).Estimator(t.Context()))
			for _, config := range []plugintest.Config{
				{Budget: "10%", Seed: 1, Workload: workload}, {Budget: "16KiB", Seed: 2, Workload: workload}, {Budget: "32KiB"},
			} {
				near, far := db.Build(t, estimator(), config), db.Build(t, remote, config)
				if len(near.Parts) == 0 || !reflect.DeepEqual(near.Synopsis, far.Synopsis) {
					t.Errorf("budget %s: the synopses differ, or are empty", config.Budget)
				}
				wantSameAnswers(t, near, far, append(workload, "SELECT * FROM orders FULL JOIN customers ON customer < id"))
			}
		})
	}
}

func wantSameAnswers(t *testing.T, near, far *plugintest.Model, statements []string) {
	t.Helper()
	answered := 0
	for _, sql := range statements {
		want, wantErr := near.Try(sql)
		got, err := far.Try(sql)
		if !reflect.DeepEqual(got, want) || fmt.Sprint(err) != fmt.Sprint(wantErr) || fault.CodeOf(err) != fault.CodeOf(wantErr) {
			t.Errorf("%s\ngot  %+v, %v\nwant %+v, %v", sql, got, err, want, wantErr)
		}
		if wantErr == nil {
			answered++
		}
	}
	if answered == 0 {
		t.Error("every query was refused")
	}
}

package discover

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/internal/input"
	"github.com/cardctl/cardctl/internal/local"
	"github.com/cardctl/cardctl/internal/sql"
	"github.com/cardctl/cardctl/internal/testenv"
)

// madeUp makes tables from lines of the form "table rows column:values ...". The
// values are # (1, 2, ...), N (any of 1 to N), /N and %N (the digits of the row's
// number in base N), or one of those after "t" (as text) or "s" (spread thinly).
func madeUp(seed uint64, text string) []*column.Table {
	rng := rand.New(rand.NewPCG(seed, 1))
	var tables []*column.Table
	for line := range strings.Lines(strings.TrimSpace(text)) {
		fields := strings.Fields(line)
		t := &column.Table{Schema: column.Schema{Name: fields[0]}}
		for _, field := range fields[2:] {
			name, rule, _ := strings.Cut(field, ":")
			values := make([]column.Value, number(fields[1]))
			for row := range values {
				values[row] = valueOf(rule, int64(row), rng)
			}
			t.Add(name, column.Of(values[0].Type, values...))
		}
		tables = append(tables, t)
	}
	return tables
}

func number(text string) (n int64) {
	for _, digit := range text {
		n = 10*n + int64(digit-'0')
	}
	return n
}

func valueOf(rule string, row int64, rng *rand.Rand) column.Value {
	switch rule[0] {
	case '#':
		return column.IntValue(row + 1)
	case '/':
		return column.IntValue(row/number(rule[1:]) + 1)
	case '%':
		return column.IntValue(row%number(rule[1:]) + 1)
	case 's':
		return column.IntValue(valueOf(rule[1:], row, rng).Int * 7919)
	case 't', 'u':
		return column.TextValue(fmt.Sprintf("%c-%04d", rule[0], valueOf(rule[1:], row, rng).Int))
	}
	return column.IntValue(1 + rng.Int64N(number(rule)))
}

// counter counts requests, each of which may cost a pass over a column.
type counter struct {
	framework.Source
	requests atomic.Int64
}

func (c *counter) Draw(ctx context.Context, reqs ...framework.Draw) ([]framework.Sample, error) {
	c.requests.Add(int64(len(reqs)))
	return c.Source.Draw(ctx, reqs...)
}

func (c *counter) Fetch(ctx context.Context, reqs ...framework.Fetch) ([]framework.Rows, error) {
	c.requests.Add(int64(len(reqs)))
	return c.Source.Fetch(ctx, reqs...)
}

func (c *counter) Profile(ctx context.Context, reqs ...framework.Domain) ([]framework.Profile, error) {
	c.requests.Add(int64(len(reqs)))
	return c.Source.Profile(ctx, reqs...)
}

func schemasOf(tables []*column.Table) (schemas []column.Schema) {
	for _, table := range tables {
		schemas = append(schemas, table.Schema)
	}
	return schemas
}

func find(t testing.TB, tables []*column.Table, known Known) (joins []string, requests int64) {
	t.Helper()
	byName := map[string]*column.Table{}
	for _, table := range tables {
		byName[table.Name] = table
	}
	source := &counter{Source: local.Over(byName)}
	found, err := Find(t.Context(), source, schemasOf(tables), known)
	if err != nil {
		t.Fatal(err)
	}
	for _, j := range found {
		joins = append(joins, Format(j.Link))
	}
	return joins, source.requests.Load()
}

func expect(t *testing.T, got []string, want string) {
	t.Helper()
	for _, join := range strings.Fields(want) {
		if !slices.Contains(got, join) {
			t.Errorf("missed %s", join)
		}
	}
	for _, join := range got {
		if !slices.Contains(strings.Fields(want), join) {
			t.Errorf("false join %s", join)
		}
	}
}

var schemas = []struct{ name, tables, joins string }{
	{"wholesale", `
		region 5 r_regionkey:# r_name:t#
		nation 25 n_nationkey:# n_name:u# n_regionkey:5
		supplier 100 s_suppkey:# s_nationkey:25 s_acctbal:100000
		customer 1500 c_custkey:# c_nationkey:25 c_acctbal:100000
		part 2000 p_partkey:# p_size:50 p_retailprice:2000
		partsupp 8000 ps_partkey:/4 ps_suppkey:%100 ps_availqty:9999
		orders 3000 o_orderkey:# o_custkey:1000 o_totalprice:500000 o_shippriority:1
		lineitem 6000 l_orderkey:/2 l_partkey:/4 l_suppkey:%100 l_linenumber:%2 l_quantity:50`, `
		nation.n_regionkey=region.r_regionkey supplier.s_nationkey=nation.n_nationkey customer.c_nationkey=nation.n_nationkey
		partsupp.ps_partkey=part.p_partkey partsupp.ps_suppkey=supplier.s_suppkey orders.o_custkey=customer.c_custkey
		lineitem.l_orderkey=orders.o_orderkey lineitem.l_partkey=part.p_partkey lineitem.l_suppkey=supplier.s_suppkey
		lineitem.l_partkey=partsupp.ps_partkey,lineitem.l_suppkey=partsupp.ps_suppkey`},
	{"films", `
		title 2500 id:# kind_id:7 production_year:120 episode_nr:300
		name 4100 id:# gender:2
		char_name 3100 id:#
		kind_type 7 id:#
		role_type 12 id:#
		info_type 113 id:#
		keyword 1300 id:#
		company_name 2300 id:#
		company_type 4 id:#
		cast_info 9000 id:# person_id:4100 movie_id:2500 person_role_id:3100 nr_order:40 role_id:11
		movie_info 6000 id:# movie_id:2500 info_type_id:110
		movie_keyword 4500 id:# movie_id:2500 keyword_id:1300
		movie_companies 2600 id:# movie_id:2500 company_id:2300 company_type_id:2
		aka_name 900 id:# person_id:4100`, `
		title.kind_id=kind_type.id cast_info.role_id=role_type.id movie_info.info_type_id=info_type.id movie_keyword.keyword_id=keyword.id
		movie_companies.company_id=company_name.id movie_companies.company_type_id=company_type.id cast_info.person_role_id=char_name.id
		movie_info.movie_id=cast_info.movie_id movie_keyword.movie_id=cast_info.movie_id movie_companies.movie_id=cast_info.movie_id
		cast_info.movie_id=title.id aka_name.person_id=cast_info.person_id cast_info.person_id=name.id`},
	{"shop", `
		Customers 800 ID:# Age:80 Country:u20 CreatedAt:s100000
		countries 60 iso:u# population:1000000
		categories 40 id:# parent_id:10
		addresses 900 address_id:# customerid:800 line1:500 line2:500 floor:9 zip:700
		products 300 id:# sku:t# CategoryID:40 price:300 status_id:3
		orders 2000 id:# customer_id:800 shipping_address_id:900 status_id:5 price:300 card:s500
		order_items 5000 id:# order_id:2000 item:t300 quantity:9 price:300
		cards 500 card_no:s# max_orders:50
		profiles 400 customer_id:# age:80`, `
		Customers.Country=countries.iso categories.parent_id=categories.id addresses.customerid=Customers.ID products.CategoryID=categories.id
		orders.customer_id=Customers.ID orders.shipping_address_id=addresses.address_id orders.card=cards.card_no
		order_items.order_id=orders.id order_items.item=products.sku profiles.customer_id=Customers.ID`},
	{"graph", `
		nodes 700 id:# weight:700
		links 5000 src:700 dst:650 weight:700`, `links.dst=links.src links.src=nodes.id`},
	{"unrelated", `
		a 1000 id:# x:10 amount:900
		b 1000 id:# x:10 amount:900
		c 3 id:# x:#`, ``},
}

func TestMadeUpSchemas(t *testing.T) {
	for _, s := range schemas {
		t.Run(s.name, func(t *testing.T) {
			for seed := range uint64(3) {
				got, _ := find(t, madeUp(seed, s.tables), Known{})
				expect(t, got, s.joins)
			}
		})
	}
}

func TestPublicData(t *testing.T) {
	if testing.Short() {
		t.Skip("reads a million rows")
	}
	var baseball strings.Builder
	for _, table := range strings.Fields("AllstarFull AwardsPlayers Batting CollegePlaying Fielding Pitching Salaries") {
		joins := "T.playerID=People.playerID "
		if table != "AwardsPlayers" && table != "CollegePlaying" {
			if joins += "T.yearID=Teams.yearID,T.teamID=Teams.teamID "; table != "Batting" {
				joins += "T.playerID=Batting.playerID,T.yearID=Batting.yearID,T.teamID=Batting.teamID "
			}
		}
		baseball.WriteString(strings.ReplaceAll(joins, "T.", table+"."))
	}
	for dir, want := range map[string]string{
		"stats": `badges.UserId=users.Id posts.OwnerUserId=users.Id posts.LastEditorUserId=users.Id
			postLinks.PostId=posts.Id postLinks.RelatedPostId=posts.Id tags.ExcerptPostId=posts.Id`,
		"flights": `flights.carrier=airlines.carrier flights.tailnum=planes.tailnum flights.origin=airports.faa flights.dest=airports.faa weather.origin=airports.faa
			flights.origin=weather.origin,flights.month=weather.month,flights.day=weather.day,flights.hour=weather.hour`,
		"baseball":                  baseball.String() + "CollegePlaying.schoolID=Schools.schoolID",
		"graphs":                    "bitcoin_alpha.source=bitcoin_alpha.target bitcoin_otc.source=bitcoin_otc.target gnutella04.FromNodeId=gnutella04.ToNodeId",
		"hard/half-overlap":         "b.k=a.k",
		"hard/key-types":            "b.k=a.k",
		"hard/nearly-disjoint-keys": "a.k=b.k",
		"hard/null-keys":            "a.k=b.k",
		"hard/column-groups":        "",
	} {
		t.Run(dir, func(t *testing.T) {
			sources, err := input.Resolve([]string{testenv.Shared(t, "data", dir)}, input.Options{})
			tables := make([]*column.Table, len(sources))
			for i := 0; i < len(sources) && err == nil; i++ {
				tables[i], _, err = sources[i].Read(t.Context(), input.ReadOptions{})
			}
			if err != nil {
				t.Fatal(err)
			}
			got, _ := find(t, tables, Known{})
			expect(t, got, want)
		})
	}
}

func TestDeclaredKeysWin(t *testing.T) {
	tables := madeUp(1, `
		People 50 n:# team_id:9
		teams 9 id:#
		squads 9 a:# b:3
		games 99 x:9 y:3 host:50`)
	keys := sql.ParseKeys(`
		CREATE TABLE people (n int PRIMARY KEY, team_id int REFERENCES squads (a));
		CREATE TABLE games (x int, y int, host int REFERENCES people, gone int REFERENCES teams (id), FOREIGN KEY (x, y) REFERENCES squads);
		ALTER TABLE ONLY public.squads ADD CONSTRAINT pk PRIMARY KEY (a, b);
		ALTER TABLE squads ADD FOREIGN KEY (b) REFERENCES nowhere;`)
	keys["People"] = keys["people"]
	given, err := Bind("TEAMS.id = games.X", schemasOf(tables))
	if err != nil {
		t.Fatal(err)
	}
	got, _ := find(t, tables, Known{Keys: keys, Given: []framework.Link{given}})
	expect(t, got, "People.team_id=squads.a games.host=People.n games.x=squads.a,games.y=squads.b teams.id=games.x")
}

func TestBind(t *testing.T) {
	tables := schemasOf(madeUp(1, "a 1 x:# y:# note:t#\nb.c 1 x:# y=z:#"))
	for text, want := range map[string]string{
		`A.X="b.c".x, "b.c"."y=z" = a.y`: `a.x="b.c".x,a.y="b.c"."y=z"`,
		`a.x=a.y`:                        `a.x=a.y`,
		``:                               `is not a join`,
		`a.x=y`:                          `is not a join`,
		`a.x=a.y,a.x=d.y`:                `more than two tables`,
		`a.x=a.y,a.x=a.note`:             `named twice`,
		`a.x=a.nose`:                     `did you mean "note"`,
		`a.x=a.note`:                     `of type text`,
		`a.x=d.x`:                        `no table "d"`,
	} {
		link, err := Bind(text, tables)
		if err != nil && !strings.Contains(err.Error(), want) || err == nil && Format(link) != want {
			t.Errorf("%s: got %v, %v; want %s", text, link, err, want)
		}
	}
}

// chain makes tables that each refer to the one before, and share all other names.
func chain(tables, columns, rows int) []*column.Table {
	var text strings.Builder
	for i := range tables {
		fmt.Fprintf(&text, "kind%d %d id:# kind%d_id:%d", i+1, rows, i, rows)
		for c := range columns - 2 {
			fmt.Fprintf(&text, " m%c%c:%s", 'a'+c/26, 'a'+c%26, []string{"5", "1000", "u40", "s100000", "t1000000"}[c%5])
		}
		text.WriteString("\n")
	}
	return madeUp(1, text.String())
}

func TestRequestsGrowWithTheSchema(t *testing.T) {
	const columns = 12
	for _, tables := range []int{10, 40} {
		joins, requests := find(t, chain(tables, columns, 200), Known{})
		if len(joins) != tables-1 || requests > int64(4*tables*columns) {
			t.Errorf("%d tables: %d requests, and joins %v", tables, requests, joins)
		}
	}
}

func BenchmarkWideSchema(b *testing.B) {
	tables := chain(200, 50, 2000)
	for b.Loop() {
		joins, requests := find(b, tables, Known{})
		b.ReportMetric(float64(len(joins)), "joins")
		b.ReportMetric(float64(requests), "requests")
	}
}

package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/pingcap/go-tpc/tpch/dbgen"
)

// headers gives each table's columns, in the order of schema.sql.
var headers = map[string]string{
	"region":   "r_regionkey r_name r_comment",
	"nation":   "n_nationkey n_name n_regionkey n_comment",
	"supplier": "s_suppkey s_name s_address s_nationkey s_phone s_acctbal s_comment",
	"customer": "c_custkey c_name c_address c_nationkey c_phone c_acctbal c_mktsegment c_comment",
	"part":     "p_partkey p_name p_mfgr p_brand p_type p_size p_container p_retailprice p_comment",
	"partsupp": "ps_partkey ps_suppkey ps_availqty ps_supplycost ps_comment",
	"orders":   "o_orderkey o_custkey o_orderstatus o_totalprice o_orderdate o_orderpriority o_clerk o_shippriority o_comment",
	"lineitem": `l_orderkey l_partkey l_suppkey l_linenumber l_quantity l_extendedprice l_discount l_tax l_returnflag
		l_linestatus l_shipdate l_commitdate l_receiptdate l_shipinstruct l_shipmode l_comment`,
}

// generate writes scale 1 as a folder of CSV files, which appears whole or not at
// all. It keeps a folder that is there.
func generate(dir string) error {
	if _, err := os.Stat(dir); err == nil {
		return nil
	}
	partial := dir + ".partial"
	if err := os.MkdirAll(partial, 0o755); err != nil {
		return err
	}
	out := sheets{}
	for table, header := range headers {
		f, err := os.Create(filepath.Join(partial, table+".csv"))
		if err != nil {
			return err
		}
		defer func() { _ = f.Close() }() // Flush reports what was not written
		out[table] = csv.NewWriter(f)
		out.write(table, strings.Fields(header)...)
	}

	stdout := os.Stdout
	os.Stdout = os.Stderr // the generator prints its progress
	defer func() { os.Stdout = stdout }()
	dbgen.InitDbGen(1)
	for _, t := range []dbgen.Table{dbgen.TRegion, dbgen.TNation, dbgen.TSupp, dbgen.TCust, dbgen.TPart, dbgen.TOrder} {
		if err := dbgen.DbGen(map[dbgen.Table]dbgen.Loader{t: out}, []dbgen.Table{t}); err != nil {
			return err
		}
	}
	if err := out.Flush(); err != nil {
		return err
	}
	return os.Rename(partial, dir)
}

// sheets is a [dbgen.Loader] with a writer for each table.
type sheets map[string]*csv.Writer

func (s sheets) write(table string, fields ...string) {
	_ = s[table].Write(fields) // an error stays, for Flush
}

func (s sheets) Flush() (err error) {
	for _, w := range s {
		w.Flush()
		err = errors.Join(err, w.Error())
	}
	return err
}

func number[T ~int64](n T) string { return fmt.Sprint(int64(n)) }

func (s sheets) Load(item any) error {
	money := dbgen.FmtMoney
	switch r := item.(type) {
	case *dbgen.Region:
		s.write("region", number(r.Code), r.Text, r.Comment)
	case *dbgen.Nation:
		s.write("nation", number(r.Code), r.Text, number(r.Join), r.Comment)
	case *dbgen.Supp:
		s.write("supplier", number(r.SuppKey), r.Name, r.Address, number(r.NationCode), r.Phone, money(r.Acctbal), r.Comment)
	case *dbgen.Cust:
		s.write("customer", number(r.CustKey), r.Name, r.Address, number(r.NationCode), r.Phone, money(r.Acctbal), r.MktSegment, r.Comment)
	case *dbgen.Part:
		s.write("part", number(r.PartKey), r.Name, r.Mfgr, r.Brand, r.Type, number(r.Size), r.Container, money(r.RetailPrice), r.Comment)
		for _, o := range r.S {
			s.write("partsupp", number(o.PartKey), number(o.SuppKey), number(o.Qty), money(o.SCost), o.Comment)
		}
	case *dbgen.Order:
		s.write("orders", number(r.OKey), number(r.CustKey), string(rune(r.Status)), money(r.TotalPrice), r.Date,
			r.OrderPriority, r.Clerk, number(r.ShipPriority), r.Comment)
		for _, l := range r.Lines {
			s.write("lineitem", number(l.OKey), number(l.PartKey), number(l.SuppKey), number(l.LCnt), number(l.Quantity),
				money(l.EPrice), money(l.Discount), money(l.Tax), string(rune(l.RFlag)), string(rune(l.LStatus)),
				l.SDate, l.CDate, l.RDate, l.ShipInstruct, l.ShipMode, l.Comment)
		}
	}
	return nil
}

-- The planner uses a foreign key whether or not it has been validated.
ALTER TABLE nation ADD FOREIGN KEY (n_regionkey) REFERENCES region NOT VALID;
ALTER TABLE supplier ADD FOREIGN KEY (s_nationkey) REFERENCES nation NOT VALID;
ALTER TABLE customer ADD FOREIGN KEY (c_nationkey) REFERENCES nation NOT VALID;
ALTER TABLE partsupp ADD FOREIGN KEY (ps_partkey) REFERENCES part NOT VALID,
  ADD FOREIGN KEY (ps_suppkey) REFERENCES supplier NOT VALID;
ALTER TABLE orders ADD FOREIGN KEY (o_custkey) REFERENCES customer NOT VALID;
ALTER TABLE lineitem ADD FOREIGN KEY (l_orderkey) REFERENCES orders NOT VALID,
  ADD FOREIGN KEY (l_partkey, l_suppkey) REFERENCES partsupp NOT VALID;
-- Without it, q17 and q20 scan lineitem once for each outer row.
CREATE INDEX ON lineitem (l_partkey, l_suppkey);
ANALYZE;

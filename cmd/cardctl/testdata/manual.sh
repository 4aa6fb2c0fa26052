# Makes the files that the manual's commands name, from data/ and reports.sql.
cp reports.sql queries.sql
grep JOIN reports.sql | grep -v DISTINCT >joins.sql
cp -r data small
cp -r data large

printf 'host,bytes\na,1\na,2\nb,3\n' >east.csv
printf 'host,bytes\na,4\nc,5\n' >west.csv
head -n 3 data/orders.csv >new.csv
head -n 2 data/orders.csv >cancelled.csv
mkdir exports tpch
gzip <data/orders.csv >exports/2024-01.csv.gz
printf '0|AFRICA|\n1|AMERICA|\n' >tpch/region.tbl
echo 'CREATE TABLE region (r_regionkey integer, r_name text);' >tpch/dss.ddl
echo '2025-01-01 00:00:00.000 UTC [1] LOG:  duration: 12.5 ms  statement: SELECT * FROM orders WHERE total > 100' >postgresql-1.log

cardctl build data -w reports.sql
cardctl estimate -f reports.sql --json >last-release.jsonl
cardctl ab -f joins.sql --export-subplans subplans.sql
sed 's/.*/100/' joins.sql >theirs.txt
grep -i select subplans.sql | sed 's/.*/100/' >theirs-subplans.txt

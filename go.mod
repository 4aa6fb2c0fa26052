module github.com/cardctl/cardctl

go 1.26

package builder

import (
	"context"
	"fmt"
	"slices"

	"github.com/cardctl/cardctl/framework"
	"github.com/cardctl/cardctl/framework/column"
	"github.com/cardctl/cardctl/framework/query"
	"github.com/cardctl/cardctl/internal/catalog"
	"github.com/cardctl/cardctl/internal/dataset"
	"github.com/cardctl/cardctl/internal/workload"
)

// extend makes an entry that serves what old did, and the job's workload too.
// j.Data must have all of old's tables. The fresh ones are those that the user
// has named for this build.
func (j *Job) extend(ctx context.Context, old *catalog.Entry, fresh []string) (*catalog.Entry, error) {
	shapes, err := old.Shapes(ctx)
	if err != nil {
		return nil, err
	}
	d := j.Estimator.Describe()
	if err := j.inherit(ctx, old); err != nil {
		return nil, err
	}
	if d.Additive && d.Version == old.Version {
		return j.merge(ctx, old, shapes, fresh)
	}
	if !old.HasWorkload() && len(j.Workload.Queries) > 0 {
		j.warn("it was built with no workload, and is rebuilt for this one alone")
	}
	entry, err := j.rebuild(ctx, shapes)
	if err != nil && slices.ContainsFunc(j.Data.Tables(), func(t *dataset.Table) bool { return t.State() == dataset.Gone }) {
		return nil, fmt.Errorf("%s is built from all its tables together, so --add must read them again: %w", old.Label, err)
	}
	return entry, err
}

// inherit keeps what queries have taught old, unless new ones will train the estimator.
func (j *Job) inherit(ctx context.Context, old *catalog.Entry) error {
	if !old.Taught {
		return nil
	}
	if d := j.Estimator.Describe(); d.Version == old.Version && (!d.Trains || len(j.Workload.Queries) == 0) {
		parts, err := old.Parts(ctx)
		if err != nil {
			return err
		}
		j.learned = slices.DeleteFunc(parts, func(p framework.Part) bool { return len(p.Tables) > 0 })
	}
	if len(j.learned) == 0 {
		j.warn("a catalog keeps no constants, so earlier queries do not train it; name their files with -w")
	}
	return nil
}

func (j *Job) rebuild(ctx context.Context, oldShapes []framework.Shape) (*catalog.Entry, error) {
	tables, err := j.Data.Records(ctx, j.Data.Names())
	if err != nil {
		return nil, err
	}
	return j.build(ctx, j.withShapes(j.fitting(oldShapes, tables)))
}

// fitting returns the old shapes that still suit the tables.
func (j *Job) fitting(old []framework.Shape, tables []catalog.Table) []framework.Shape {
	var fit []framework.Shape
	var lost []error
	schemas := dataset.SchemasOf(tables)
	for _, shape := range old {
		if err := schemas.Check(shape.Query); err != nil {
			lost = append(lost, err)
		} else {
			fit = append(fit, shape)
		}
	}
	if len(lost) > 0 {
		j.warn("%d of the workload's shapes do not fit the tables, and are dropped: %v; name the workload again with -w", len(lost), lost[0])
	}
	return fit
}

// withShapes returns the shapes of the job's workload and of an old one together.
func (j *Job) withShapes(old []framework.Shape) []framework.Shape {
	var queries []*query.Query
	for _, shape := range old {
		queries = append(queries, slices.Repeat([]*query.Query{shape.Query}, shape.Count)...)
	}
	return workload.Shapes(append(queries, j.Workload.Queries...))
}

// names is a set of tables.
type names map[string]bool

func (n names) any(tables []string) bool {
	return slices.ContainsFunc(tables, func(t string) bool { return n[t] })
}

func (n names) all(tables []string) bool {
	return !slices.ContainsFunc(tables, func(t string) bool { return !n[t] })
}

// touch reports whether a shape reads one of the tables.
func (n names) touch(s framework.Shape) bool { return n.any(query.Tables(s.Query)) }

// split reports whether a shape reads one of the tables, and one that is not.
func (n names) split(s framework.Shape) bool { return n.touch(s) && !n.all(query.Tables(s.Query)) }

// merge builds parts for some tables, and puts them with the old parts that
// still hold.
func (j *Job) merge(ctx context.Context, old *catalog.Entry, oldShapes []framework.Shape, fresh []string) (*catalog.Entry, error) {
	if err := j.checkMergeable(old); err != nil {
		return nil, err
	}
	read := j.tablesToRead(oldShapes, slices.Concat(fresh, j.holdingExcluded(old)))
	general := len(j.Workload.Shapes) == 0 && !slices.ContainsFunc(oldShapes, read.touch)
	// Unless the entry is mixed, this build makes again every old part that lies
	// within the tables that it reads.
	mixed := old.Mixed || general == old.HasWorkload() || slices.ContainsFunc(oldShapes, read.split)
	if !mixed && j.Budget.Bytes > 0 && j.intact(old, read) {
		return j.rebuild(ctx, oldShapes) // so that all tables share the bytes fairly
	}

	sampled, err := j.Data.Records(ctx, slices.DeleteFunc(slices.Clone(j.Data.Names()), func(t string) bool { return !read[t] }))
	if err != nil {
		return nil, err
	}
	tables, changed := catalog.Overlay(old.Tables, sampled), j.changed(old, sampled, fresh)
	parts, err := old.Parts(ctx)
	if err != nil {
		return nil, err
	}
	parts = slices.DeleteFunc(parts, func(p framework.Part) bool { return changed.any(p.Tables) || !mixed && read.all(p.Tables) })
	settings, err := j.settings(len(tables))
	if err != nil {
		return nil, err
	}
	settings.Mixed = mixed
	step := settings
	if step.Budget, err = j.room(ctx, &settings, old.WithParts(parts), framework.Size(parts...), len(sampled), len(tables)); err != nil {
		return nil, err
	}
	oldShapes = j.fitting(oldShapes, tables)
	due := slices.DeleteFunc(slices.Clone(oldShapes), func(s framework.Shape) bool {
		return !read.touch(s) || read.split(s) && !changed.touch(s)
	})
	made, err := j.run(ctx, step, sampled, j.withShapes(due))
	if err != nil {
		return nil, err
	}
	all := ReplaceParts(parts, made)
	if limit := settings.Budget.Bytes; limit > 0 && framework.Size(all...) > limit && !j.Estimator.Describe().Unbounded {
		parts, err = j.shrink(ctx, old.WithParts(all[:len(all)-len(made)]), limit-framework.Size(made...))
		if err != nil {
			return nil, err
		}
		all = slices.Concat(parts, made)
		j.warn("its earlier samples are made smaller, so that all fit in %s; a larger --budget would have kept them", settings.Budget)
	}
	return catalog.NewEntry(settings, tables, j.withShapes(oldShapes), all), nil
}

func (j *Job) checkMergeable(old *catalog.Entry) error {
	if j.Seed != old.Seed {
		return fmt.Errorf("%s was built with seed %d, and samples with different seeds cannot be combined; leave out --seed, or build without --add", old.Label, old.Seed)
	}
	if old.Family != j.Data.Family() {
		return fmt.Errorf("%s was built with the hash %s, which cannot be combined with %s; build without --add", old.Label, old.Family, j.Data.Family())
	}
	for _, name := range j.holdingExcluded(old) {
		if j.Data.Table(name).State() == dataset.Gone {
			return fmt.Errorf("%s has samples of table %s with an excluded column, and the source is gone; name it anew, or build without --add", old.Label, name)
		}
	}
	return nil
}

// holdingExcluded lists the old tables that have a column which is to be kept out.
func (j *Job) holdingExcluded(old *catalog.Entry) []string {
	var tables []string
	for _, t := range old.Tables {
		if slices.ContainsFunc(t.Fields, func(f column.Field) bool { return j.Data.Hides(t.Name, f.Name) }) {
			tables = append(tables, t.Name)
		}
	}
	return tables
}

// tablesToRead returns the fresh tables, those of the job's workload and given
// joins, and those that old shapes join to them, as far as they can be read.
func (j *Job) tablesToRead(oldShapes []framework.Shape, fresh []string) names {
	read := names{}
	add := func(tables []string) {
		for _, name := range tables {
			if t := j.Data.Table(name); !read[name] && t != nil && t.State() != dataset.Gone {
				read[name] = true
			}
		}
	}
	add(fresh)
	for _, link := range j.given {
		add([]string{link.From.Table, link.To.Table})
	}
	add(query.Tables(j.Workload.Queries...))
	for before := -1; before != len(read); {
		before = len(read)
		for _, shape := range oldShapes {
			if read.touch(shape) {
				add(query.Tables(shape.Query))
			}
		}
	}
	return read
}

// intact reports whether the old tables that are not to be read anyway could
// be, and would be the same.
func (j *Job) intact(old *catalog.Entry, read names) bool {
	return !slices.ContainsFunc(old.Tables, func(t catalog.Table) bool {
		return !read[t.Name] && j.Data.Table(t.Name).State() != dataset.Current
	})
}

// changed returns the tables whose old parts are void.
func (j *Job) changed(old *catalog.Entry, sampled []catalog.Table, fresh []string) names {
	changed := names{}
	for _, now := range sampled {
		i := slices.IndexFunc(old.Tables, func(t catalog.Table) bool { return t.Name == now.Name })
		if i < 0 || old.Tables[i].Same(now) {
			continue
		}
		if changed[now.Name] = true; !slices.Contains(fresh, now.Name) {
			j.warn("table %s has changed since it was sampled, and is sampled again", now.Name)
		}
	}
	return changed
}

// ReplaceParts returns the old parts with the new ones, which take the place of
// any that have their names.
func ReplaceParts(old, made []framework.Part) []framework.Part {
	replaced := names{}
	for _, p := range made {
		replaced[p.Name] = true
	}
	return append(slices.DeleteFunc(old, func(p framework.Part) bool { return replaced[p.Name] }), made...)
}

package main

import (
	"fmt"
	"go/types"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/pflag"
	"golang.org/x/tools/go/packages"
	"google.golang.org/protobuf/reflect/protodesc"

	"github.com/cardctl/cardctl/internal/protocol/pb"
	"github.com/cardctl/cardctl/internal/protocol/rpc"
	"github.com/cardctl/cardctl/internal/testenv"
)

// surface lists what others may rely on, with a line for each thing.
type surface []string

func (s *surface) add(format string, args ...any) { *s = append(*s, fmt.Sprintf(format, args...)) }

// check holds the surface to its list, which -record adds to but never shortens.
func (s surface) check(t *testing.T, name string) {
	f := folder{TB: t, dir: "testdata/surface"}
	promised := strings.FieldsFunc(f.read(name), func(r rune) bool { return r == '\n' })
	for _, line := range promised {
		if !slices.Contains(s, line) {
			t.Errorf("changed or gone, which breaks its users: %s", line)
		}
	}
	if *record && !t.Failed() {
		f.write(name, strings.Join(slices.Compact(slices.Sorted(slices.Values(s))), "\n")+"\n")
		return
	}
	for _, line := range s {
		if !slices.Contains(promised, line) {
			t.Errorf("new; if it is to stay for good, run this test with -record: %s", line)
		}
	}
}

func TestReleasedFlags(t *testing.T) {
	var s surface
	for _, cmd := range allCommands() {
		path := cmd.CommandPath()
		s.add("%s", path)
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			if s.add("%s --%s", path, f.Name); f.Shorthand != "" {
				s.add("%s -%s is --%s", path, f.Shorthand, f.Name)
			}
		})
	}
	for _, est := range shipped() {
		d := est.Describe()
		s.add("estimator %s", d.Name)
		for _, o := range d.Options {
			s.add("estimator %s:%s", d.Name, o.Name)
			for _, choice := range o.Choices {
				s.add("estimator %s:%s=%s", d.Name, o.Name, choice)
			}
		}
	}
	s.check(t, "flags.txt")
}

func TestReleasedProtocol(t *testing.T) {
	var s surface
	file := protodesc.ToFileDescriptorProto(pb.File_estimator_proto)
	s.add("handshake %d, %s=%s", rpc.Version, rpc.CookieKey, rpc.CookieValue)
	for _, service := range file.GetService() {
		for _, m := range service.GetMethod() {
			s.add("rpc %s.%s/%s(%s) %s, streams %t %t", file.GetPackage(), service.GetName(), m.GetName(),
				m.GetInputType(), m.GetOutputType(), m.GetClientStreaming(), m.GetServerStreaming())
		}
	}
	for _, enum := range file.GetEnumType() {
		for _, v := range enum.GetValue() {
			s.add("%s.%s = %d", enum.GetName(), v.GetName(), v.GetNumber())
		}
	}
	for _, m := range file.GetMessageType() {
		for _, f := range m.GetField() {
			form := strings.ToLower(strings.TrimPrefix(f.GetLabel().String(), "LABEL_"))
			if f.OneofIndex != nil {
				form = "oneof " + m.GetOneofDecl()[f.GetOneofIndex()].GetName()
			}
			kind := strings.TrimPrefix(f.GetTypeName(), "."+file.GetPackage()+".")
			if kind == "" {
				kind = strings.ToLower(strings.TrimPrefix(f.GetType().String(), "TYPE_"))
			}
			s.add("%s.%s = %d, %s %s", m.GetName(), f.GetName(), f.GetNumber(), form, kind)
		}
	}
	s.check(t, "protocol.txt")
}

func TestReleasedAPI(t *testing.T) {
	config := &packages.Config{Context: t.Context(), Mode: packages.NeedName | packages.NeedTypes, Dir: testenv.Root(t)}
	public, err := packages.Load(config, "./framework/...", "./host/...", "./kernels/...", "./plugins/...")
	if err != nil || packages.PrintErrors(public) > 0 {
		t.Fatal("the packages do not load: ", err)
	}
	a := api{aliases: map[types.Type]string{}}
	var objects []types.Object
	for _, p := range public {
		for _, name := range p.Types.Scope().Names() {
			if o := p.Types.Scope().Lookup(name); o.Exported() {
				if objects = append(objects, o); isAlias(o) {
					a.aliases[types.Unalias(o.Type())] = nameOf(o)
				}
			}
		}
	}
	for _, o := range objects {
		a.object(o)
	}
	for _, line := range a.surface {
		if strings.Contains(line, "/internal/") {
			t.Errorf("users cannot name a type of %s", line)
		}
	}
	a.check(t, "api.txt")
}

// api describes exported declarations, without what may change freely: the names of
// parameters, and the internal types behind aliases.
type api struct {
	surface
	aliases map[types.Type]string
}

func isAlias(o types.Object) bool {
	name, ok := o.(*types.TypeName)
	return ok && name.IsAlias()
}

func nameOf(o types.Object) string {
	return strings.TrimPrefix(o.Pkg().Path(), "github.com/cardctl/cardctl/") + "." + o.Name()
}

func (a *api) object(o types.Object) {
	switch name := nameOf(o); o := o.(type) {
	case *types.Const:
		if a.add("%s const %s", name, a.text(o.Type())); o.Name() != "Format" && o.Name() != "Version" {
			a.add("%s = %s", name, o.Val().ExactString())
		}
	case *types.TypeName:
		a.members(name, types.Unalias(o.Type()))
	case *types.Var:
		a.add("%s var %s", name, a.text(o.Type()))
	default:
		a.add("%s %s", name, a.text(o.Type()))
	}
}

func (a *api) members(name string, t types.Type) {
	methods := types.NewMethodSet(types.NewPointer(t))
	switch u := t.Underlying().(type) {
	case *types.Struct:
		if a.add("%s struct", name); types.Comparable(t) {
			a.add("%s is comparable", name)
		}
		for f := range u.Fields() {
			if f.Exported() && f.Embedded() {
				a.add("%s embeds %s", name, a.text(f.Type()))
			} else if f.Exported() {
				a.add("%s.%s field %s", name, f.Name(), a.text(f.Type()))
			}
		}
	case *types.Interface:
		if methods = types.NewMethodSet(t); name != "framework.Source" { // which only the host implements
			a.add("%s interface of %d methods", name, u.NumMethods())
		}
	default:
		a.add("%s type %s", name, a.text(u))
	}
	for m := range methods.Methods() {
		if o := m.Obj(); o.Exported() {
			receiver := "*"
			if types.NewMethodSet(t).Lookup(nil, o.Name()) != nil {
				receiver = ""
			}
			a.add("%s.%s %smethod%s", name, o.Name(), receiver, strings.TrimPrefix(a.text(o.Type()), "func"))
		}
	}
}

func (a *api) text(t types.Type) string {
	if name, ok := a.aliases[types.Unalias(t)]; ok {
		return name
	}
	s, ok := t.(*types.Signature)
	if !ok {
		return types.TypeString(t, func(p *types.Package) string {
			if strings.Contains(p.Path(), "/internal/") {
				return p.Path()
			}
			return p.Name()
		})
	}
	var generic string
	for p := range s.TypeParams().TypeParams() {
		generic += fmt.Sprintf("[%s %s]", p, a.text(p.Constraint()))
	}
	var lists [2][]string
	for i, tuple := range []*types.Tuple{s.Params(), s.Results()} {
		for v := range tuple.Variables() {
			lists[i] = append(lists[i], a.text(v.Type()))
		}
	}
	if last := len(lists[0]) - 1; s.Variadic() {
		lists[0][last] = "..." + strings.TrimPrefix(lists[0][last], "[]")
	}
	return strings.TrimSuffix(fmt.Sprintf("func%s(%s) (%s)", generic, strings.Join(lists[0], ", "), strings.Join(lists[1], ", ")), " ()")
}

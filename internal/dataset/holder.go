package dataset

// Holder lets a public type have a set that only this module can reach. The type
// embeds it under an unexported name.
type Holder struct{ set *Set }

// Hold returns the holder of a set.
func Hold(s *Set) Holder { return Holder{s} }

func (h Holder) held() *Set { return h.set }

// Of returns the set of a value that embeds a [Holder].
func Of(owner interface{ held() *Set }) *Set { return owner.held() }

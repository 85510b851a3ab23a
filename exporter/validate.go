package exporter

import (
	"errors"
	"fmt"
	"slices"

	"github.com/gyfallback/gyfallback/exporter/crane"
)

func (o *Options) validate() error {
	if o.AckTimeout < 0 || o.MaxConnections < 0 || o.Window < 0 || o.Window > maxWindow {
		return fmt.Errorf("no limit may be negative, nor the window above %d", maxWindow)
	}
	if err := checkSettings(o.Sessions); err != nil {
		return err
	}
	for _, s := range o.Sessions {
		if err := s.validate(); err != nil {
			return fmt.Errorf("session %d: %w", s.ID, err)
		}
	}
	return nil
}

// validate checks what a program gives a session beyond the settings of an operator.
func (s *Session) validate() error {
	if s.Source == nil {
		return errors.New("it needs a source")
	}
	statuses := 0
	for i, t := range s.Templates {
		if slices.ContainsFunc(s.Templates[:i], func(o crane.Template) bool { return o.ID == t.ID }) {
			return fmt.Errorf("there are two templates with id %d", t.ID)
		}
		if err := validateKeys(t.Keys, s.Dialect); err != nil {
			return fmt.Errorf("template %d: %w", t.ID, err)
		}
		if t.Status {
			statuses++
		}
	}
	switch {
	case statuses == len(s.Templates):
		return errors.New("it needs a data template")
	case statuses > 1:
		return errors.New("it has more than one status template")
	case statuses == 1 && s.StatusRecord == nil:
		return errors.New("its status template needs StatusRecord")
	}
	return nil
}

func validateKeys(keys []crane.Key, dialect crane.Dialect) error {
	if len(keys) == 0 {
		return errors.New("it has no keys")
	}
	for i, k := range keys {
		switch {
		case k.Name == "":
			return fmt.Errorf("key %d needs a name", k.ID)
		case !dialect.Carries(k.Type):
			return fmt.Errorf("key %d: the %v dialect cannot carry %v", k.ID, dialect, k.Type)
		case slices.ContainsFunc(keys[:i], func(o crane.Key) bool { return o.ID == k.ID || o.Name == k.Name }):
			return fmt.Errorf("key %d: another key has the same id or name", k.ID)
		}
	}
	return nil
}

// Package kubernetes checks deploy/kubernetes against the API types of the oldest
// release that it is written for. It is a module of its own, so that gyfallback
// does not depend on them.
package kubernetes

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	apps "k8s.io/api/apps/v1"
	core "k8s.io/api/core/v1"
	networking "k8s.io/api/networking/v1"
	meta "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/json"
	"sigs.k8s.io/yaml"
)

// example holds the objects of deploy/kubernetes, which has one of each kind.
type example struct {
	config  core.ConfigMap
	service core.Service
	set     apps.StatefulSet
	policy  networking.NetworkPolicy
}

// decode refuses what the API server's strict field validation does: a field
// that is unknown, repeated, in the wrong case or of the wrong type.
func (e *example) decode(document string) error {
	text, err := yaml.YAMLToJSONStrict([]byte(document))
	if err != nil {
		return err
	}
	var kind meta.TypeMeta
	if err := json.UnmarshalCaseSensitivePreserveInts(text, &kind); err != nil {
		return err
	}
	switch kind.APIVersion + " " + kind.Kind {
	case "v1 ConfigMap":
		return strictly(text, &e.config)
	case "v1 Service":
		return strictly(text, &e.service)
	case "apps/v1 StatefulSet":
		return strictly(text, &e.set)
	case "networking.k8s.io/v1 NetworkPolicy":
		return strictly(text, &e.policy)
	}
	return fmt.Errorf("no type for %s %s", kind.APIVersion, kind.Kind)
}

func strictly[T any](text []byte, object *T) error {
	faults, err := json.UnmarshalStrict(text, object)
	return errors.Join(append(faults, err)...)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func load(t *testing.T) (e example) {
	t.Helper()
	paths, err := filepath.Glob("../../deploy/kubernetes/*.yaml")
	must(t, err)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		must(t, err)
		for document := range strings.SplitSeq(string(text), "\n---\n") {
			if err := e.decode(document); err != nil {
				t.Fatalf("%s: %v", path, err)
			}
		}
	}
	return e
}

func TestTheManifestsDecodeStrictly(t *testing.T) {
	e := load(t)
	if e.config.Name == "" || e.service.Name == "" || e.set.Name == "" || e.policy.Name == "" {
		t.Errorf("an object is missing: %+v", e)
	}
}

func TestAFaultyManifestIsRefused(t *testing.T) {
	const service = "apiVersion: v1\nkind: Service\n"
	must(t, new(example).decode(service+"spec: {clusterIP: None}"))
	for _, document := range []string{
		service + "spec: {clusterAddress: None}",
		service + "spec: {clusterIp: None}",
		service + "spec: {clusterIP: None, clusterIP: None}",
		service + "spec: {ports: [{port: sftp}]}",
		"apiVersion: v2\nkind: Service",
	} {
		if new(example).decode(document) == nil {
			t.Errorf("accepted:\n%s", document)
		}
	}
}

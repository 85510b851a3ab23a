package kubernetes

import (
	"cmp"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	core "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"
)

func (e example) sidecar() core.Container { return e.set.Spec.Template.Spec.InitContainers[0] }

func TestEverySelectorFindsThePod(t *testing.T) {
	e := load(t)
	for owner, selector := range map[string]map[string]string{
		"Service":       e.service.Spec.Selector,
		"StatefulSet":   e.set.Spec.Selector.MatchLabels,
		"NetworkPolicy": e.policy.Spec.PodSelector.MatchLabels,
	} {
		if !maps.Equal(selector, e.set.Spec.Template.Labels) {
			t.Errorf("the %s selects %v", owner, selector)
		}
	}
}

func TestEveryPortIsInTheServiceAndClosedToStrangers(t *testing.T) {
	e := load(t)
	for _, port := range e.sidecar().Ports {
		served := slices.ContainsFunc(e.service.Spec.Ports, func(p core.ServicePort) bool {
			return p.Port == port.ContainerPort && p.Protocol == port.Protocol
		})
		if !served {
			t.Errorf("the Service lacks %s", port.Name)
		}
		if named, everyone := e.admits(port); !named || everyone {
			t.Errorf("%s is open to named peers: %t, and to everyone: %t", port.Name, named, everyone)
		}
	}
}

// admits says to whom the policy opens a port.
func (e example) admits(port core.ContainerPort) (named, everyone bool) {
	for _, rule := range e.policy.Spec.Ingress {
		covered := len(rule.Ports) == 0
		for _, p := range rule.Ports {
			last := p.Port.IntVal
			if p.EndPort != nil {
				last = *p.EndPort
			}
			protocol := core.ProtocolTCP
			if p.Protocol != nil {
				protocol = *p.Protocol
			}
			sameProtocol := protocol == cmp.Or(port.Protocol, core.ProtocolTCP)
			covered = covered || sameProtocol && p.Port.IntVal <= port.ContainerPort && port.ContainerPort <= last
		}
		named = named || covered && len(rule.From) > 0
		everyone = everyone || covered && len(rule.From) == 0
	}
	return named, everyone
}

func TestEveryMountHasItsVolume(t *testing.T) {
	e := load(t)
	volumes := []string{e.set.Spec.VolumeClaimTemplates[0].Name}
	for _, volume := range e.set.Spec.Template.Spec.Volumes {
		volumes = append(volumes, volume.Name)
	}
	for _, mount := range e.sidecar().VolumeMounts {
		if !slices.Contains(volumes, mount.Name) {
			t.Errorf("nothing to mount on %s", mount.MountPath)
		}
		if mount.SubPath != "" {
			t.Errorf("%s has a subPath, so a reload would never see a change", mount.MountPath)
		}
	}
}

func TestTheManualMakesTheSecretThatLiesBesideTheConfiguration(t *testing.T) {
	e := load(t)
	sources := e.set.Spec.Template.Spec.Volumes[0].Projected.Sources
	if sources[0].ConfigMap.Name != e.config.Name {
		t.Errorf("the pod mounts the ConfigMap %s", sources[0].ConfigMap.Name)
	}
	key := regexp.MustCompile(`authorized_keys: ([\w.]+)`).FindStringSubmatch(e.config.Data["gyfallback.yaml"])[1]
	manual, err := os.ReadFile("../../docs/deployment.md")
	must(t, err)
	if create := "kubectl create secret generic " + sources[1].Secret.Name + " --from-file=" + key; !strings.Contains(string(manual), create) {
		t.Errorf("docs/deployment.md lacks: %s", create)
	}
}

func TestTheScrapeFindsTheAdminPortAlone(t *testing.T) {
	var config struct {
		Scrapes []struct {
			Rules []struct {
				Action  string   `json:"action"`
				Sources []string `json:"source_labels"`
				Regex   string   `json:"regex"`
			} `json:"relabel_configs"`
		} `json:"scrape_configs"`
	}
	text, err := os.ReadFile("../../deploy/prometheus/prometheus.yaml")
	must(t, err)
	must(t, yaml.Unmarshal(text, &config))

	e := load(t)
	var scraped []int32
	for _, port := range e.sidecar().Ports {
		discovered := map[string]string{
			"__meta_kubernetes_pod_container_name":      e.sidecar().Name,
			"__meta_kubernetes_pod_container_port_name": port.Name,
		}
		kept := true
		for _, rule := range config.Scrapes[0].Rules {
			if rule.Action == "keep" {
				kept = kept && regexp.MustCompile("^(?:"+rule.Regex+")$").MatchString(discovered[rule.Sources[0]])
			}
		}
		if kept {
			scraped = append(scraped, port.ContainerPort)
		}
	}
	if admin := e.sidecar().ReadinessProbe.HTTPGet.Port.IntVal; !slices.Equal(scraped, []int32{admin}) {
		t.Errorf("Prometheus would scrape %v, want %d", scraped, admin)
	}
}

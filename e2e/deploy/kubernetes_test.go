package deploy_test

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	autoscalingv2 "k8s.io/api/autoscaling/v2"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer/json"
	"k8s.io/apimachinery/pkg/util/intstr"
	"k8s.io/pod-security-admission/api"
	"k8s.io/pod-security-admission/policy"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"

	"github.com/rosie-sparql/rosie/client"
	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

type manifests []runtime.Object

func all[T runtime.Object](m manifests) (found []T) {
	for _, object := range m {
		if t, ok := object.(T); ok {
			found = append(found, t)
		}
	}
	return found
}

// render is "kustomize build", decoded so that an unknown or repeated field is an error.
func render(t *testing.T, dir string) (m manifests) {
	t.Helper()
	scheme := runtime.NewScheme()
	builder := runtime.NewSchemeBuilder(appsv1.AddToScheme, autoscalingv2.AddToScheme, corev1.AddToScheme, networkingv1.AddToScheme, policyv1.AddToScheme)
	if err := builder.AddToScheme(scheme); err != nil {
		t.Fatal(err)
	}
	decoder := json.NewSerializerWithOptions(json.DefaultMetaFactory, scheme, scheme, json.SerializerOptions{Strict: true})
	resources, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, resource := range resources.Resources() {
		text, err := resource.MarshalJSON()
		if err != nil {
			t.Fatal(err)
		}
		object, _, err := decoder.Decode(text, nil, nil)
		if err != nil {
			t.Fatalf("%s: %v", resource.CurId(), err)
		}
		m = append(m, object)
	}
	return m
}

func TestOverlays(t *testing.T) {
	overlays, err := os.ReadDir("../../k8s/overlays")
	if err != nil || len(overlays) == 0 {
		t.Fatal("no overlays:", err)
	}
	for _, overlay := range overlays {
		t.Run(overlay.Name(), func(t *testing.T) {
			t.Parallel()
			m := render(t, filepath.Join("../../k8s/overlays", overlay.Name()))
			checkRestricted(t, m)
			checkReferences(t, m)
			checkNetwork(t, m)
			run(t, m)
		})
	}
}

// pods returns the templates by the name of their workload.
func (m manifests) pods() map[string]*corev1.PodTemplateSpec {
	pods := map[string]*corev1.PodTemplateSpec{}
	for _, d := range all[*appsv1.Deployment](m) {
		pods[d.Name] = &d.Spec.Template
	}
	for _, s := range all[*appsv1.StatefulSet](m) {
		pods[s.Name] = &s.Spec.Template
	}
	return pods
}

func selects(selector *metav1.LabelSelector, pod *corev1.PodTemplateSpec) bool {
	s, err := metav1.LabelSelectorAsSelector(selector)
	return err == nil && s.Matches(labels.Set(pod.Labels))
}

// portOf returns the number of a pod's port, or 0 if it has none such.
func portOf(pod *corev1.PodTemplateSpec, port intstr.IntOrString) int32 {
	for _, p := range pod.Spec.Containers[0].Ports {
		if p.Name == port.String() || p.ContainerPort == port.IntVal {
			return p.ContainerPort
		}
	}
	return 0
}

// checkRestricted runs the checks of Kubernetes' own admission controller.
func checkRestricted(t *testing.T, m manifests) {
	evaluator, err := policy.NewEvaluator(policy.DefaultChecks(), nil)
	if err != nil {
		t.Fatal(err)
	}
	restricted := api.LevelVersion{Level: api.LevelRestricted, Version: api.LatestVersion()}
	for name, pod := range m.pods() {
		if result := policy.AggregateCheckResults(evaluator.EvaluatePod(restricted, &pod.ObjectMeta, &pod.Spec)); !result.Allowed {
			t.Errorf("%s: %s", name, result.ForbiddenDetail())
		}
		for _, c := range slices.Concat(pod.Spec.InitContainers, pod.Spec.Containers) {
			if c.Resources.Requests.Cpu().IsZero() || c.Resources.Limits.Memory().IsZero() || !strings.Contains(c.Image, ":") {
				t.Errorf("%s: %s lacks a CPU request, a memory limit or an image tag", name, c.Name)
			}
		}
	}
}

func checkReferences(t *testing.T, m manifests) {
	for _, hpa := range all[*autoscalingv2.HorizontalPodAutoscaler](m) {
		if m.pods()[hpa.Spec.ScaleTargetRef.Name] == nil {
			t.Errorf("the autoscaler %s scales nothing", hpa.Name)
		}
	}
	for _, d := range all[*appsv1.Deployment](m) {
		if !selects(d.Spec.Selector, &d.Spec.Template) {
			t.Errorf("%s does not select its own pods", d.Name)
		}
		if !slices.ContainsFunc(all[*policyv1.PodDisruptionBudget](m), func(b *policyv1.PodDisruptionBudget) bool {
			return selects(b.Spec.Selector, &d.Spec.Template)
		}) {
			t.Errorf("%s has no disruption budget", d.Name)
		}
	}
}

// checkNetwork works out who can reach whose main port, and compares that with who needs to.
func checkNetwork(t *testing.T, m manifests) {
	callers := m.pods()
	callers["a stranger"] = &corev1.PodTemplateSpec{}
	needed := map[string][]string{
		"rosie-executor": {"rosie-gateway"}, "rosie-planner": {"rosie-executor"},
		"rosie-postgres": {"rosie-executor", "rosie-worker"}, "rosie-worker": {"rosie-postgres", "rosie-worker"},
	}
	for name, pod := range m.pods() {
		port := cmp.Or(portOf(pod, intstr.FromString("grpc")), portOf(pod, intstr.FromString("postgres")))
		for callerName, caller := range callers {
			guarded, admitted := false, false
			for _, p := range all[*networkingv1.NetworkPolicy](m) {
				if !selects(&p.Spec.PodSelector, pod) {
					continue
				}
				guarded = true
				for _, rule := range p.Spec.Ingress {
					from := slices.ContainsFunc(rule.From, func(peer networkingv1.NetworkPolicyPeer) bool { return selects(peer.PodSelector, caller) })
					to := slices.ContainsFunc(rule.Ports, func(p networkingv1.NetworkPolicyPort) bool { return portOf(pod, *p.Port) == port })
					admitted = admitted || (from || rule.From == nil) && (to || rule.Ports == nil)
				}
			}
			if got, want := admitted || !guarded, name == "rosie-gateway" || slices.Contains(needed[name], callerName); got != want {
				t.Errorf("%s reaches %s: %v, want %v", callerName, name, got, want)
			}
		}
	}
}

// run rehearses the Deployments, with the Secrets that docs/deployment.md asks for where the overlay has none.
func run(t *testing.T, m manifests) {
	sources := map[string]map[string]string{"rosie": {"postgres": "postgres://external", "service-secret": "between", "write-key": "key"}}
	secret := sources["rosie"]
	for _, c := range all[*corev1.ConfigMap](m) {
		sources[c.Name] = c.Data
	}
	for _, s := range all[*corev1.Secret](m) {
		secret = map[string]string{}
		for key, value := range s.Data {
			secret[key] = string(value)
		}
		sources[s.Name] = secret
	}
	elsewhere := []string{secret["postgres"], harness.StartPostgres(t).DSN}
	authorities := map[string]*harness.Authority{"rosie-public-tls": harness.NewAuthority(t), "rosie-service-tls": harness.NewAuthority(t)}
	var options []client.Option

	var containers []container
	for _, d := range all[*appsv1.Deployment](m) {
		pod := &d.Spec.Template
		for _, init := range pod.Spec.InitContainers {
			containers = append(containers, describe(t, init, sources))
		}
		main := pod.Spec.Containers[0]
		c := describe(t, main, sources)
		for _, probe := range []*corev1.Probe{main.StartupProbe, main.LivenessProbe, main.ReadinessProbe} {
			get := probe.HTTPGet
			scheme := strings.ToLower(cmp.Or(string(get.Scheme), "http"))
			c.probes = append(c.probes, fmt.Sprint(scheme, "://pod:", portOf(pod, get.Port), get.Path))
		}
		c.probes = append(c.probes, "http://pod:"+pod.Annotations["prometheus.io/port"]+"/metrics")
		if c.hosts = m.hosts(pod, c.flag("grpc")); c.hosts == nil {
			t.Errorf("no Service leads to %s", d.Name)
		}
		for _, mount := range main.VolumeMounts {
			i := slices.IndexFunc(pod.Spec.Volumes, func(v corev1.Volume) bool { return v.Name == mount.Name })
			if source := pod.Spec.Volumes[i].Secret; source != nil {
				dir := t.TempDir()
				authorities[source.SecretName].Issue(dir)
				for i := range c.env {
					c.env[i] = strings.Replace(c.env[i], "="+mount.MountPath+"/", "="+dir+"/", 1)
				}
				if source.SecretName == "rosie-public-tls" {
					options = append(options, client.WithTLS(authorities[source.SecretName].Trust()))
				}
			}
		}
		containers = append(containers, c)
	}
	checkWorks(t, rehearse(t, containers, elsewhere...), secret["write-key"], options...)
}

// hosts returns the Services' addresses for the port at which a pod listens.
func (m manifests) hosts(pod *corev1.PodTemplateSpec, listening string) (hosts []string) {
	for _, s := range all[*corev1.Service](m) {
		for _, p := range s.Spec.Ports {
			target := portOf(pod, p.TargetPort)
			// A headless Service does not translate ports.
			direct := s.Spec.ClusterIP != corev1.ClusterIPNone || p.Port == target
			if selects(&metav1.LabelSelector{MatchLabels: s.Spec.Selector}, pod) && fmt.Sprint(":", target) == listening && direct {
				hosts = append(hosts, fmt.Sprint(s.Name, ":", p.Port))
			}
		}
	}
	return hosts
}

// describe resolves a container's variables as the kubelet would.
func describe(t *testing.T, spec corev1.Container, sources map[string]map[string]string) container {
	c := container{args: spec.Args}
	for _, from := range spec.EnvFrom {
		values, ok := sources[from.ConfigMapRef.Name]
		if !ok {
			t.Errorf("there is no ConfigMap %s", from.ConfigMapRef.Name)
		}
		for _, name := range slices.Sorted(maps.Keys(values)) {
			c.env = append(c.env, name+"="+values[name])
		}
	}
	for _, variable := range spec.Env {
		value := variable.Value
		if variable.ValueFrom != nil {
			ref := variable.ValueFrom.SecretKeyRef
			if value = sources[ref.Name][ref.Key]; value == "" && (ref.Optional == nil || !*ref.Optional) {
				t.Errorf("the Secret %s has no %s", ref.Name, ref.Key)
			}
		}
		c.env = append(c.env, variable.Name+"="+value)
	}
	checkVariables(t, c)
	return c
}

package tenancy_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/rosie-sparql/rosie/e2e/internal/harness"
)

// world is a repository and a key that probes it.
type world struct {
	user
	generator
	admin        user
	hasStrangers bool
	conn         *grpc.ClientConn
	// sent has the requests of the last probe.
	sent []string
	// ends, if it is set, tells the message of an endless stream after which to stop.
	ends string
}

// probe makes some requests, and returns their answers in a form that is the same wherever they should be.
type probe func(*world) string

// These begin the answer to a request that a key may not make, and one that is about the key.
const denied, particular = "denied: ", "particular: "

func (w *world) dial() *grpc.ClientConn {
	conn, err := grpc.NewClient(w.server.GRPC, grpc.WithTransportCredentials(insecure.NewCredentials()))
	harness.Check(w.t, err)
	w.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// keep fails if a whole answer, with its plans and estimates, shows anything of the other graphs.
func (w *world) keep(answer string) string {
	w.t.Helper()
	if strings.Contains(answer, "secret") {
		w.t.Fatalf("%.2000q\nshows another graph in\n%.3000s", w.sent, answer)
	}
	return answer
}

// send makes an HTTP request.
func (w *world) send(line, body string, headers ...string) string {
	w.t.Helper()
	w.sent = append(w.sent, line, body)
	r := w.do(line, body, headers...)
	text := strings.Join(sortedLines(blankLabel.ReplaceAllString(w.keep(r.body), "_:")), "\n")
	if r.status == http.StatusForbidden {
		return denied + text
	}
	if r.status >= http.StatusInternalServerError {
		w.t.Fatalf("%.2000q gave %d %s", w.sent, r.status, text)
	}
	if strings.HasPrefix(r.header.Get("Content-Type"), "application/json") {
		text = plainJSON(r.body)
	}
	return fmt.Sprint(r.status, r.header["Etag"], r.header["Rosie-Warning"], "\n", text)
}

var blankLabel = regexp.MustCompile(`_:\w+`)

// call makes an RPC, as "Service.Method", with some messages in JSON. Their $NAMEs are filled in.
func (w *world) call(name string, requests ...string) string {
	w.t.Helper()
	found, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName("rosie.v1." + name))
	harness.Check(w.t, err)
	method, _ := found.(protoreflect.MethodDescriptor)
	ctx, cancel := context.WithCancel(metadata.AppendToOutgoingContext(w.t.Context(), "authorization", "Bearer "+w.key, "rosie-repository", w.repository))
	defer cancel()
	stream, err := w.conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, "/rosie.v1."+strings.Replace(name, ".", "/", 1))
	harness.Check(w.t, err)
	for _, request := range requests {
		request = symbol.ReplaceAllStringFunc(request, func(name string) string { return quote(w.expand(name)) })
		w.sent = append(w.sent, name, request)
		message := dynamicpb.NewMessage(method.Input())
		harness.Check(w.t, protojson.Unmarshal([]byte(request), message))
		_ = stream.SendMsg(message) // Its failure is the call's.
	}
	harness.Check(w.t, stream.CloseSend())
	var answers []string
	for {
		message := dynamicpb.NewMessage(method.Output())
		err := stream.RecvMsg(message)
		switch code := status.Code(err); {
		case errors.Is(err, io.EOF):
		case code == codes.PermissionDenied:
			return denied + w.keep(err.Error()) + plainJSON("["+strings.Join(answers, ",")+"]")
		case code == codes.Internal || code == codes.Unknown:
			w.t.Fatalf("%.2000q gave %v", w.sent, err)
		case err != nil:
			answers = append(answers, `"`+quote(w.keep(err.Error()))+`"`)
		default:
			if answers = append(answers, w.keep(textOf(message))); w.ends == "" || !strings.Contains(answers[len(answers)-1], w.ends) {
				continue
			}
		}
		return plainJSON("[" + strings.Join(answers, ",") + "]")
	}
}

// quote returns text as it stands in a string of JSON.
func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted[1 : len(quoted)-1])
}

// textOf returns a message in JSON or, if it is a chunk of a document, that chunk's lines.
func textOf(message proto.Message) string {
	if chunk := message.ProtoReflect().Descriptor().Fields().ByName("chunk"); chunk != nil {
		lines, _ := json.Marshal(sortedLines(string(message.ProtoReflect().Get(chunk).Bytes())))
		return string(lines)
	}
	return protojson.Format(message)
}

// varying has the fields that may differ: timings, tokens, what follows from estimates, and the dictionary's figures.
var varying = []string{"duration", "waits", "token", "writeToken", "steps", "replans", "sequence", "sizeBytes", "schema", "blankNode"}

// plainJSON returns the values in a document, each row or quad as one, with their paths and in sorted order. So it does not
// matter how they were ordered or cut into messages.
func plainJSON(text string) string {
	var document any
	if json.Unmarshal([]byte(text), &document) != nil {
		return text
	}
	var lines []string
	var walk func(path string, value any)
	walk = func(path string, value any) {
		object, isObject := value.(map[string]any)
		list, isList := value.([]any)
		_, isRow := object["terms"].([]any)
		switch {
		case isList:
			for _, element := range list {
				walk(path, element)
			}
		case object["partial"] == true:
		case isObject && !isRow && object["subject"] == nil && object["iri"] == nil:
			for name, field := range object {
				if !slices.Contains(varying, name) && name != "terms" && (name != "graph" || object["algebra"] == nil) {
					walk(path+"/"+name, field)
				}
			}
		case value != nil:
			lines = append(lines, fmt.Sprint(path, " ", value))
		}
	}
	walk("", document)
	slices.Sort(lines)
	return strings.Join(lines, "\n")
}

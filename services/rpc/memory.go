package rpc

import (
	"context"
	"io"
	"iter"
	"net"
	"slices"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/rosie-sparql/rosie/services/telemetry"
)

// Memory is a connection within one process.
//
// A call with one request and a stream of responses, as a query is, goes straight through the server's interceptors
// to its handler. Over HTTP/2 it would pass through six goroutines, which takes longer than a short query does.
// Other calls, and all while tracing is on, take the usual way.
type Memory struct {
	*grpc.ClientConn
	address net.Addr
	// handlers has a func(grpc.ServerStream) error for each such method that is being served.
	handlers sync.Map
}

// InMemory returns the two ends of a connection within this process. Calls wait for the endpoint to be served.
func InMemory() (Endpoint, *Memory) {
	listener := bufconn.Listen(4 * socketBuffer)
	conn, err := grpc.NewClient("passthrough:///memory", append(dialOptions(),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }),
		grpc.WithDisableRetry(),
	)...)
	if err != nil {
		panic(err) // Only a bad target or option fails, and these are fixed.
	}
	memory := &Memory{ClientConn: conn, address: listener.Addr()}
	return Endpoint{Listener: listener, memory: memory}, memory
}

// registrar registers services with a server, and with the endpoint's Memory if it has one.
type registrar struct {
	*grpc.Server
	memory       *Memory
	interceptors []grpc.StreamServerInterceptor
}

func (r registrar) RegisterService(service *grpc.ServiceDesc, implementation any) {
	r.Server.RegisterService(service, implementation)
	for _, method := range service.Streams {
		if r.memory == nil || method.ClientStreams || telemetry.Tracing() {
			continue
		}
		info := &grpc.StreamServerInfo{FullMethod: "/" + service.ServiceName + "/" + method.StreamName, IsServerStream: true}
		handler := method.Handler
		for _, interceptor := range slices.Backward(r.interceptors) {
			next := handler
			handler = func(server any, stream grpc.ServerStream) error { return interceptor(server, stream, info, next) }
		}
		r.memory.handlers.Store(info.FullMethod, func(stream grpc.ServerStream) error { return handler(implementation, stream) })
	}
}

// NewStream begins a call.
func (m *Memory) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	found, _ := m.handlers.Load(method)
	handler, ok := found.(func(grpc.ServerStream) error)
	if !ok {
		return m.ClientConn.NewStream(ctx, desc, method, options...)
	}
	for _, option := range options {
		// A caller that must not send a write twice learns from the peer that it has arrived.
		if asked, ok := option.(grpc.PeerCallOption); ok {
			asked.PeerAddr.Addr = m.address
		}
	}
	call := &directCall{directEnd: directEnd{ctx}}
	call.next, call.stop = iter.Pull(func(yield func(proto.Message) bool) {
		growStack()
		call.err = handler(&directServer{call.directEnd, call.request, yield})
	})
	call.unwatch = context.AfterFunc(ctx, func() {
		call.mutex.Lock()
		defer call.mutex.Unlock()
		call.stop()
	})
	return call, nil
}

// directEnd is what both ends of a direct call have. No metadata travels.
type directEnd struct{ ctx context.Context }

func (e directEnd) Context() context.Context   { return e.ctx }
func (directEnd) Header() (metadata.MD, error) { return nil, nil }
func (directEnd) Trailer() metadata.MD         { return nil }
func (directEnd) CloseSend() error             { return nil }
func (directEnd) SetHeader(metadata.MD) error  { return nil }
func (directEnd) SendHeader(metadata.MD) error { return nil }
func (directEnd) SetTrailer(metadata.MD)       {}

// directCall is the client's end. The handler runs as a coroutine, while the client waits for a message.
type directCall struct {
	directEnd
	request proto.Message
	unwatch func() bool

	mutex sync.Mutex
	next  func() (proto.Message, bool)
	stop  func()
	err   error
}

func (c *directCall) SendMsg(request any) error {
	c.request = request.(proto.Message)
	return nil
}

func (c *directCall) RecvMsg(into any) error {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if response, ok := c.next(); ok {
		share(into.(proto.Message), response)
		return nil
	}
	c.unwatch()
	if err := c.ctx.Err(); err != nil {
		return status.FromContextError(err).Err()
	}
	if c.err == nil {
		return io.EOF
	}
	return c.err
}

type directServer struct {
	directEnd
	request proto.Message
	yield   func(proto.Message) bool
}

func (s *directServer) RecvMsg(into any) error {
	if s.request == nil {
		return io.EOF
	}
	share(into.(proto.Message), s.request)
	s.request = nil
	return nil
}

func (s *directServer) SendMsg(response any) error {
	if s.ctx.Err() != nil || !s.yield(response.(proto.Message)) {
		return status.FromContextError(s.ctx.Err()).Err()
	}
	return nil
}

// share gives an empty message the fields of another, and copies nothing below them. As with gRPC, a message must not be
// changed once it is sent, and here the receiver must not change one that the sender keeps.
func share(into, from proto.Message) {
	fields := into.ProtoReflect()
	from.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		fields.Set(field, value)
		return true
	})
}

// growStack gives a new goroutine the stack that a query needs at once. Growing later would copy every frame, several times.
//
//go:noinline
func growStack() {
	var frame [24 << 10]byte
	keep(frame[:])
}

//go:noinline
func keep([]byte) {}

// The gateway's HTTP routes. URLs are relative, so the console also works under a proxy's path.
import { recall } from "./memory";

export const strategies = {
  adaptive: "Samples the data, and plans again as it learns.",
  paper: "Materializes where the error bounds are wide, then plans again.",
  static: "Runs the first candidate sequence as it is.",
  sql: "Leaves the join order to PostgreSQL.",
};

export interface Query {
  text: string;
  /** Empty for the server's default. */
  strategy: string;
}

// These are the messages of rosie.v1 in protobuf's JSON, where 64-bit counts and durations are strings.

export interface Explanation {
  strategy: string;
  algebra: string;
  graph?: Graph;
  sequence: string;
  steps: Step[];
  rows: string;
  duration?: string;
}

export interface Graph {
  vertices: Vertex[];
  edges: { source: string; target: string; label: string }[];
}

export interface Vertex {
  id: string;
  kind: "VERTEX_KIND_OPERATOR" | "VERTEX_KIND_PATTERN" | "VERTEX_KIND_VARIABLE";
  label: string;
  weight: Double;
}

export interface Step {
  kind: "STEP_KIND_PROBE" | "STEP_KIND_MATERIALIZE" | "STEP_KIND_FINAL";
  sequence: string;
  sql: string[];
  estimatedRows: Double;
  lowerBound: Double;
  upperBound: Double;
  actualRows?: string;
  abandoned: boolean;
  reason: string;
  orderBefore: string[];
  orderAfter: string[];
  replanned: boolean;
  start?: string;
  duration?: string;
}

type Double = number | "Infinity";

export interface Statistics {
  triples: string;
  namedGraphs: string;
  predicates: string;
  terms: string;
  sizeBytes: string;
  topPredicates: IriCount[];
  topClasses: IriCount[];
}

export interface IriCount {
  iri: string;
  count: string;
}

export const milliseconds = (duration = "0s"): number => 1000 * parseFloat(duration);

/** An error that the server sent. */
export class Problem extends Error {
  readonly line?: number;
  readonly column?: number;

  constructor(status: number, body: string) {
    super(`the server answered with status ${status}`);
    try {
      const { detail, line, column } = JSON.parse(body) as { detail?: string; line?: number; column?: number };
      [this.message, this.line, this.column] = [detail ?? this.message, line, column];
    } catch {
      // It came from a proxy.
    }
    if (status === 401) this.message = "The server needs a valid key. Enter one under “Key”.";
  }
}

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

function headers(accept: string): Record<string, string> {
  const key = recall("key");
  return { Accept: `${accept}, application/problem+json;q=0.1`, ...(key && { Authorization: `Bearer ${key}` }) };
}

async function send(url: string, accept: string, init?: RequestInit): Promise<Response> {
  const response = await fetch(url, { ...init, headers: { ...init?.headers, ...headers(accept) } }).catch((cause: unknown) => {
    throw new Error("the server can’t be reached", { cause });
  });
  if (!response.ok) throw new Problem(response.status, await response.text());
  return response;
}

function post(route: string, kind: "query" | "update", { text, strategy }: Query, accept: string, signal: AbortSignal, more = {}) {
  const parameters = new URLSearchParams({ strategy, ...more }).toString();
  return send(`${route}?${parameters}`, accept, { method: "POST", headers: { "Content-Type": `application/sparql-${kind}` }, body: text, signal });
}

export const query = (request: Query, accept: string, signal: AbortSignal) => post("sparql", "query", request, accept, signal);

export async function update(request: Query, signal: AbortSignal) {
  const response = await post("sparql", "update", request, "application/json", signal);
  return (await response.json()) as { inserted: string; deleted: string };
}

export async function analyze(request: Query, signal: AbortSignal, timeoutSeconds = 0) {
  const response = await post("explain", "query", request, "application/json", signal, { analyze: true, timeout: timeoutSeconds });
  return (await response.json()) as Explanation;
}

export async function statistics() {
  return (await (await send("console/statistics", "application/json")).json()) as Statistics;
}

/** Stores files. It uses XMLHttpRequest, since fetch does not tell how much it has sent. */
export function upload(files: File[], graph: string, signal: AbortSignal, onprogress: (sent: number, total: number) => void) {
  const body = new FormData();
  // The browser's guess at a media type is dropped, so that the server goes by the name.
  for (const file of files) body.append("file", new Blob([file]), file.name);
  return new Promise<{ parsed: string; inserted: string }>((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("POST", graph ? `store?graph=${encodeURIComponent(graph)}` : "store");
    for (const [name, value] of Object.entries(headers("application/json"))) request.setRequestHeader(name, value);
    request.upload.onprogress = ({ loaded, total }) => onprogress(loaded, total);
    request.onerror = () => reject(new Error("the connection broke before the server answered"));
    request.onabort = () => reject(new Error("cancelled; nothing is stored unless the load was already committing"));
    request.onload = () => {
      const json = request.getResponseHeader("Content-Type") === "application/json";
      if (request.status < 300 && json) resolve(JSON.parse(request.responseText) as { parsed: string; inserted: string });
      else reject(new Problem(request.status, request.responseText));
    };
    signal.onabort = () => request.abort();
    request.send(body);
  });
}

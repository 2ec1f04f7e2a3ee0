// Loads data, queries it with a parameter, and handles an error, through generated types.
// Run `npm ci && npm run build`, then: npm start [HOST:PORT]
import { fileURLToPath } from "node:url";

import { credentials, loadPackageDefinition, status, type ServiceError } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

import type { ProtoGrpcType } from "./generated/rosie.js";
import type { LoadResponse__Output } from "./generated/rosie/v1/LoadResponse.js";
import type { QueryRequest } from "./generated/rosie/v1/QueryRequest.js";
import type { QueryResponse__Output } from "./generated/rosie/v1/QueryResponse.js";

const graph = "urn:example:typescript";
const data = `@prefix : <urn:example:> .
:io :orbits :jupiter; :name "Io" .
:europa :orbits :jupiter; :name "Europa" .
:titan :orbits :saturn; :name "Titan" .`;
const moons = `PREFIX : <urn:example:>
SELECT ?name { ?moon :orbits ?planet; :name ?name } ORDER BY ?name`;

// These options must be those with which the types were generated.
const definition = loadSync("rosie/v1/rosie.proto", {
  includeDirs: [fileURLToPath(new URL("../../../proto", import.meta.url))],
  longs: String,
  enums: String,
  defaults: true,
  oneofs: true,
});
const { RosieService } = (loadPackageDefinition(definition) as unknown as ProtoGrpcType).rosie.v1;
const rosie = new RosieService(process.argv[2] ?? "127.0.0.1:7401", credentials.createInsecure());
const options = { deadline: Date.now() + 60_000 };

function load(): Promise<LoadResponse__Output> {
  return new Promise((resolve, reject) => {
    const stream = rosie.load(options, (error, response) => {
      if (response) resolve(response);
      else reject(error ?? new Error("the load had no response"));
    });
    stream.write({ document: { name: "moons.ttl", graph } });
    stream.write({ chunk: Buffer.from(data) });
    stream.end({ commit: {} });
  });
}

async function printAnswer(request: QueryRequest): Promise<void> {
  const responses: AsyncIterable<QueryResponse__Output> = rosie.query(request, options);
  for await (const response of responses) {
    for (const row of response.batch?.rows ?? []) console.log(row.terms[0]?.literal?.value);
    if (response.summary) console.log(response.summary.rows, "rows");
  }
}

console.log("Loaded", (await load()).parsed, "triples");

await printAnswer({
  query: moons,
  parameters: { planet: { iri: "urn:example:jupiter" } },
  dataset: { defaultGraphs: [graph] },
});

try {
  await printAnswer({ query: "SELECT ?name { ?moon }" });
} catch (error) {
  const { code, details } = error as ServiceError;
  if (code !== status.INVALID_ARGUMENT) throw error;
  console.log(`${status[code]}: ${details}`);
}
rosie.close();

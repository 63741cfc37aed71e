// An HTTP server that keeps a warm world, and runs server-job.ts on it for each request.
//
// It is an application, so `node` starts it, not `nicmpi`. Node 20 needs its types stripped first:
//
//   npx esbuild examples/server.ts --outfile=examples/server.mjs
//   node examples/server.mjs [port]
//   curl "http://127.0.0.1:8080/collatz?from=1&to=1000000"

import { once } from "node:events";
import { createServer, type IncomingMessage } from "node:http";
import type { AddressInfo } from "node:net";
import { createWorld } from "nicmpi";
import type { Search } from "./server-job.js";

const JOB = new URL("./server-job.ts", import.meta.url);
const MAX_STARTS = 10_000_000;

const port = Number(process.argv[2] ?? 8080);
if (!Number.isInteger(port) || port < 0 || port > 65535) {
  console.error(`The port must be an integer from 0 to 65535, not "${process.argv[2]}".`);
  process.exit(2);
}

function searchOf(query: URLSearchParams): Search | undefined {
  const [from, to] = [Number(query.get("from")), Number(query.get("to"))];
  const areIntegers = Number.isSafeInteger(from) && Number.isSafeInteger(to);
  return areIntegers && 1 <= from && from <= to && to - from < MAX_STARTS
    ? { from, to }
    : undefined;
}

const world = await createWorld({ timeout: 60 });

async function answer({ method, url = "" }: IncomingMessage): Promise<[number, unknown]> {
  const [path, query] = url.split("?");
  if (method !== "GET" || path !== "/collatz")
    return [404, { error: "there is only GET /collatz" }];
  const data = searchOf(new URLSearchParams(query));
  if (data === undefined) {
    return [400, { error: `give integers with 1 <= from <= to < from + ${MAX_STARTS}` }];
  }
  try {
    const [result] = await world.run(JOB, { data });
    return [200, result];
  } catch (error) {
    // The world replaces its threads before the next job.
    return [500, { error: error instanceof Error ? error.message : String(error) }];
  }
}

const server = createServer((request, response) => {
  void answer(request).then(([status, body]) => {
    // A connection that was kept alive would hold up the shutdown.
    if (!server.listening) response.setHeader("connection", "close");
    response.writeHead(status, { "content-type": "application/json" });
    response.end(`${JSON.stringify(body)}\n`);
  });
});

await once(server.listen(port, "127.0.0.1"), "listening");
// Requests in progress are answered first. The same signal again ends the process at once.
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => server.close());
const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
console.log(`Listening on ${url} with ${world.ranks} ranks`);

await once(server, "close");
await world.close();
console.log("Closed");

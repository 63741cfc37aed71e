// An HTTP server that trains the model of server-model.ts on a service. It streams the progress as
// lines of JSON, and stops training if the client goes.
//
// It is an application, so `node` starts it, not `nicmpi`. Node 20 needs its types stripped first:
//
//   npx esbuild examples/server.ts --outfile=examples/server.mjs
//   node examples/server.mjs [port]
//   curl -X POST "http://127.0.0.1:8080/train?steps=1000"
//   curl "http://127.0.0.1:8080/predict?x=0.5&y=0.9"

import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { startService } from "nicmpi";

const port = Number(process.argv[2] ?? 8080);
if (!Number.isInteger(port) || port < 0 || port > 65535) {
  console.error(`The port must be an integer from 0 to 65535, not "${process.argv[2]}".`);
  process.exit(2);
}

const service = await startService<typeof import("./server-model.js")>(
  new URL("./server-model.ts", import.meta.url),
);

/** Returns the status and the last line of the answer. `send` writes an earlier line. */
async function answer(
  { method, url = "" }: IncomingMessage,
  signal: AbortSignal,
  send: (line: unknown) => void,
): Promise<[number, unknown]> {
  const [path, query] = url.split("?");
  const numberOf = (name: string): number => Number(new URLSearchParams(query).get(name) || NaN);
  if (method === "POST" && path === "/train") {
    const steps = numberOf("steps");
    if (!Number.isSafeInteger(steps) || steps < 1)
      return [400, { error: "steps must be a whole number above 0" }];
    const [trained] = await service.call("train", [steps], { signal, onMessage: send });
    return [200, { trained }];
  }
  if (method === "GET" && path === "/predict") {
    const [x, y] = [numberOf("x"), numberOf("y")];
    if (!Number.isFinite(x + y)) return [400, { error: "x and y must be numbers" }];
    const [probability] = await service.call("predict", [x, y], { signal });
    return [200, { probability }];
  }
  return [404, { error: "there are only POST /train and GET /predict" }];
}

async function respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
  const client = new AbortController();
  response.on("close", () => client.abort());
  response.setHeader("content-type", "application/x-ndjson");
  // A connection that was kept alive would hold up the shutdown.
  response.setHeader("connection", "close");
  const send = (line: unknown): void => void response.write(`${JSON.stringify(line)}\n`);
  const [status, last] = await answer(request, client.signal, send).catch(
    (error: Error): [number, unknown] => [500, { error: error.message }],
  );
  if (client.signal.aborted) return console.log(`Cancelled ${request.url}`);
  if (!response.headersSent) response.statusCode = status;
  send(last);
  response.end();
}

const server = createServer((request, response) => void respond(request, response));
await once(server.listen(port, "127.0.0.1"), "listening");
// Requests in progress are answered first. The same signal again ends the process at once.
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => server.close());
const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
console.log(`Listening on ${url} with ${service.ranks} ranks`);

await once(server, "close");
await service.close();
console.log("Closed");

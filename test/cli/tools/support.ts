import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { CLI, folderWith, ROOT, start } from "../../support/command.js";

/** The Node that runs the jobs. `npm run test:nodes` names others in TEST_NODE. */
export const NODE = process.env.TEST_NODE ?? process.execPath;

/** A folder that holds `files`, in which nicmpi and vitest are installed. */
export function project(files) {
  const cwd = folderWith(files);
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules/nicmpi"));
  symlinkSync(join(ROOT, "node_modules/vitest"), join(cwd, "node_modules/vitest"));
  return cwd;
}

export const command = (cwd, words, env) => start(NODE, [CLI, ...words.split(" ")], { cwd, env });

export const read = (...parts) => readFileSync(join(...parts), "utf8");

/** The CPU profiles of ranks in a folder, in rank order. */
export function profilesIn(folder) {
  const names = readdirSync(folder).filter((name) => /rank-\d+\.\d+\.cpuprofile$/.test(name));
  const rankOf = (name) => Number(/rank-(\d+)/.exec(name)[1]);
  return names.sort((a, b) => rankOf(a) - rankOf(b)).map((name) => JSON.parse(read(folder, name)));
}

/** Returns a function that waits until a process's standard error holds `count` matches. */
export function matchesIn({ child, ended }) {
  let text = "";
  child.stderr.on("data", (chunk) => (text += chunk));
  return async (pattern, count = 1) => {
    for (;;) {
      const matches = text.match(new RegExp(pattern, "g")) ?? [];
      if (matches.length >= count) return matches;
      const gone = ended.then(() => Promise.reject(new Error(`no ${pattern} in:\n${text}`)));
      await Promise.race([once(child.stderr, "data"), gone]);
    }
  };
}

/** Node 20 has a WebSocket only behind a flag, so a process of its own passes the messages on. */
const RELAY = `
  const socket = new WebSocket(process.argv[1]);
  socket.onmessage = ({ data }) => console.log(data);
  socket.onclose = () => process.exit();
  socket.onopen = () => require("node:readline").createInterface(process.stdin)
    .on("line", (line) => socket.send(line)).on("close", () => process.exit());`;

/** One end of the DevTools protocol. `next` takes the first message that fits, past or future. */
class Channel {
  messages = [];
  waiting = [];
  lastId = 0;

  constructor(write) {
    this.write = write;
  }

  receive(text) {
    this.messages.push(JSON.parse(text));
    for (const resolve of this.waiting.splice(0)) resolve();
  }

  async next(fits) {
    for (;;) {
      const index = this.messages.findIndex(fits);
      if (index >= 0) return this.messages.splice(index, 1)[0];
      await new Promise((resolve) => this.waiting.push(resolve));
    }
  }

  async event(name, fits = () => true) {
    return (await this.next(({ method, params }) => method === name && fits(params))).params;
  }

  async call(method, params) {
    const id = ++this.lastId;
    this.write(JSON.stringify({ id, method, params }));
    const { result, error } = await this.next((message) => message.id === id);
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  }
}

/** Attaches to an inspector as a debugger does. `thread(name)` gives the channel to one thread. */
export async function attach(url, { holdsNewThreads = false } = {}) {
  const flags = globalThis.WebSocket ? [] : ["--experimental-websocket"];
  const { child } = start(process.execPath, [...flags, "-e", RELAY, url], { input: null });
  const main = new Channel((text) => child.stdin.write(`${text}\n`));
  const threads = new Map();
  createInterface(child.stdout).on("line", (line) => {
    const { method, params } = JSON.parse(line);
    if (params?.waitingForDebugger && !params.workerInfo.title.includes("rank")) {
      const message = JSON.stringify({ id: 0, method: "Runtime.runIfWaitingForDebugger" });
      void main.call("NodeWorker.sendMessageToWorker", { sessionId: params.sessionId, message });
    }
    if (method !== "NodeWorker.receivedMessageFromWorker") return main.receive(line);
    threads.get(params.sessionId)?.receive(params.message);
  });
  await main.call("NodeWorker.enable", { waitForDebuggerOnStart: holdsNewThreads });
  return {
    async thread(name) {
      const isNamed = ({ workerInfo }) => workerInfo.title.match(name);
      const { sessionId } = await main.event("NodeWorker.attachedToWorker", isNamed);
      const send = (message) => main.call("NodeWorker.sendMessageToWorker", { sessionId, message });
      return threads.set(sessionId, new Channel(send)).get(sessionId);
    },
    leave: () => child.stdin.end(),
  };
}

import { sizeOf } from "../memory/elements.js";
import { formatBytes } from "../memory/layout.js";
import { markOpaque } from "../messaging/serialization/opaque-classes.js";
import type { ModuleName } from "../modules/client.js";
import { packetPayloadOf } from "../modules/payload.js";
import type { NicModule, UploadOptions } from "../modules/types.js";
import { MAX_NAME, PACKET_BYTES } from "../modules/wire.js";
import {
  badArgument,
  badCall,
  type Caller,
  checkedEncoding,
  checkOptions,
  checkRank,
  checkTag,
  checkUsable,
} from "../runtime/arguments.js";
import type { Membership } from "../runtime/membership.js";
import { PROC_NULL, type SendOptions } from "../runtime/types.js";
import { checkedSource } from "../runtime/uploads.js";

/**
 * The class of `mpi.nic`, which manages modules. A module is a function that runs on a rank's
 * agent, the thread that stands for its node's NIC, whenever a packet arrives for it. It runs
 * whatever the rank itself is doing.
 */
export class Nic {
  readonly #world: () => Membership;

  /** @internal */
  constructor(world: () => Membership) {
    this.#world = world;
  }

  /**
   * Installs a function as this rank's module called `name`, and returns once the agent has
   * compiled it. Packets that arrived earlier are kept for it. The function must use no variable
   * from outside itself. It runs as trusted code, with no sandbox.
   */
  upload<T = unknown, State extends object = Record<string, unknown>>(
    name: string,
    module: NicModule<T, State>,
    options?: UploadOptions<State>,
  ): void {
    const tracer = this.#world().tracer?.beginCallAbout("nic.upload", detailOf(name));
    try {
      const { session, comm, caller, target } = this.#enter("nic.upload", name);
      const source = checkedSource(caller, "the module", module);
      checkOptions(caller, options, ["state"]);
      const { state = {} } = options ?? {};
      if (typeof state !== "object" || state === null) {
        throw badArgument(caller, "the state", state, "an object");
      }
      if (session.modules.has(target)) {
        throw badCall(caller, `it has a module "${name}" already, which must be removed first`);
      }
      session.modules.upload(target, { source, state, worldRanks: comm.worldRanks }, (upload) =>
        checkedEncoding(caller, upload),
      );
    } finally {
      tracer?.end();
    }
  }

  /** Sends a packet of up to 16 KiB to the module `name` of rank `dest`, which may be this rank. */
  send(name: string, data: unknown, dest: number, options?: SendOptions): void {
    const tracer = this.#world().tracer?.beginCallAbout("nic.send", detailOf(name));
    try {
      const { session, comm, caller, target } = this.#enter("nic.send", name);
      checkOptions(caller, options, ["tag"]);
      const { tag = 0 } = options ?? {};
      checkTag(caller, tag);
      if (dest === PROC_NULL) return;
      const rank = checkRank(caller, "the destination", dest, comm.size);
      checkUsable(caller, "the data", data);
      const payload = packetPayloadOf(data, (value) => checkedEncoding(caller, value));
      const bytes = sizeOf(payload.array);
      if (bytes > PACKET_BYTES) {
        throw badCall(
          caller,
          `the data takes ${formatBytes(bytes)}, but must fit a packet of ${formatBytes(PACKET_BYTES)}`,
        );
      }
      tracer?.log.describe(rank, tag, bytes);
      tracer?.log.countTraffic("messages", rank, bytes);
      session.modules.send(target, rank, tag, payload);
    } finally {
      tracer?.end();
    }
  }

  /**
   * Removes this rank's module and its state. Packets that arrive later are kept until another
   * module of that name is uploaded.
   */
  remove(name: string): void {
    const tracer = this.#world().tracer?.beginCallAbout("nic.remove", detailOf(name));
    try {
      const { session, caller, target } = this.#enter("nic.remove", name);
      if (!session.modules.has(target)) throw badCall(caller, `it has no module "${name}"`);
      session.modules.remove(target);
    } finally {
      tracer?.end();
    }
  }

  /** Checks the module's name, and records the call so that a deadlock report can describe it. */
  #enter(call: string, name: unknown): Entered {
    const { session, comm } = this.#world().checkOpen(call);
    const caller = { name: call, worldRank: session.port.self };
    if (typeof name !== "string" || name === "" || name.length > MAX_NAME) {
      throw badArgument(caller, "the name", name, `a string of 1 to ${MAX_NAME} characters`);
    }
    const target = { context: comm.context, name };
    session.progress.activity = {
      describe() {
        const peers = [...(session.modules.pausedBy(target) ?? [])];
        return { call: `${call}("${name}")${peers.length > 0 ? ", backlog full" : ""}`, peers };
      },
    };
    return { session, comm, caller, target };
  }
}

/**
 * Returns a module's name for a trace span. The span begins before the name has been checked, so
 * this accepts any value.
 */
function detailOf(name: unknown): string {
  return typeof name === "string" ? name.slice(0, MAX_NAME) : "";
}

markOpaque(Nic, "Each rank must use its own");

interface Entered extends Pick<Membership, "session" | "comm"> {
  caller: Caller;
  target: ModuleName;
}

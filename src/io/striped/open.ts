/**
 * Opens a striped file collectively, by finding or creating its folders. Nodes need share no file
 * system, so each is asked which folders it can see. A node's leader, its first rank in the
 * communicator, makes the requests for that node.
 */
import { loadCrypto } from "../../crypto.js";
import { KIB } from "../../memory/layout.js";
import type { Membership } from "../../runtime/membership.js";
import type { Session } from "../../runtime/session.js";
import type { CollectiveIoCall } from "../collective-io-call.js";
import type { FileMode } from "../storage.js";
import { fromPlain } from "../system.js";
import { FileClient, type Server } from "./client.js";
import type { DiskOp, Opened, DiskRequest, DiskResult } from "./disk-requests.js";
import { folderPath } from "./folder.js";
import type { FileIdentity } from "./manifest.js";
import { StripedStorage } from "./striped-storage.js";

/** The largest block that has one checksum. Even a one-byte access reads a whole block. */
const MAX_BLOCK = 16 * KIB;

const clients = new WeakMap<Session, FileClient>();

function clientOf(session: Session): FileClient {
  const { port, progress } = session;
  const activity = { describe: () => ({ call: "a striped file's I/O", peers: [] }) };
  const client =
    clients.get(session) ??
    new FileClient(port, (condition) => {
      progress.activity = activity;
      progress.waitFor(condition);
    });
  clients.set(session, client);
  return client;
}

function missing(message: string): Error {
  return fromPlain({ code: "ENOENT", message });
}

/** One rank's state during one collective open. Every public method but `release` is collective. */
class StripedFileOpener {
  private readonly client: FileClient;
  /** The communicator's nodes, ascending. */
  private readonly nodes: number[];
  private readonly node: number;
  private readonly isNodeLeader: boolean;
  private readonly isWritable: boolean;
  /** The folders that this rank has opened for its node, by number. */
  private readonly ownFolders = new Map<number, Opened>();

  constructor(
    { session, comm }: Membership,
    private readonly call: CollectiveIoCall,
    private readonly file: string,
    mode: FileMode,
  ) {
    const nodeByRank = comm.worldRanks.map((rank) => session.port.topology.nodeOf(rank));
    this.client = clientOf(session);
    this.nodes = [...new Set(nodeByRank)].sort((a, b) => a - b);
    this.node = nodeByRank[comm.rank];
    this.isNodeLeader = nodeByRank.indexOf(this.node) === comm.rank;
    this.isWritable = mode !== "r";
  }

  /**
   * Creates a new file, with folder i on the i-th node. No node creates its folder until all
   * folders of the old file have been removed.
   */
  create(stripeBytes: number): FileIdentity {
    const { file } = this;
    const folder = this.nodes.indexOf(this.node);
    const remove = (folder: number): void => this.execute({ op: "remove", file, folder });
    this.onNodeLeaders(() => this.list());
    this.onNodeLeaders(() => remove(folder));
    // Any folders that remain were written by more nodes, or by these machines in another order.
    this.onNodeLeaders(() => this.list().forEach(remove));
    const [id] = this.call.allgatherValue(loadCrypto().randomUUID());
    const blockBytes = Math.min(stripeBytes, MAX_BLOCK);
    const identity = { id, folders: this.nodes.length, stripeBytes, blockBytes };
    this.onNodeLeaders(() =>
      this.ownFolders.set(folder, this.execute({ op: "create", file, folder, identity })),
    );
    return identity;
  }

  /**
   * Opens an existing file. Folders are assigned to the nodes round-robin, but a folder that its
   * node cannot see goes to the first node that can.
   */
  find(): FileIdentity {
    const { call, nodes, file, isWritable } = this;
    const visibleFolders = new Map(this.fromNodeLeaders(() => [[this.node, this.list()] as const]));
    const nodeFor = (folder: number): number | undefined =>
      [nodes[folder % nodes.length], ...nodes].find((node) =>
        visibleFolders.get(node)?.includes(folder),
      );
    const open = (folder: number): FileIdentity[] => {
      if (nodeFor(folder) !== this.node) return [];
      const opened =
        this.ownFolders.get(folder) ?? this.execute({ op: "open", file, folder, isWritable });
      this.ownFolders.set(folder, opened);
      return [opened.identity];
    };

    const first = [...visibleFolders.values()].reduce(
      (least, seen) => Math.min(least, ...seen),
      Infinity,
    );
    const [identity] = this.fromNodeLeaders(() => {
      if (first === Infinity) throw missing(`no node has a striped file at '${file}'`);
      return open(first);
    });
    const folders = Array.from({ length: identity.folders }, (_, folder) => folder);
    call.attempt(() =>
      this.requireNone(
        folders.filter((folder) => nodeFor(folder) === undefined),
        identity,
      ),
    );
    this.onNodeLeaders(() => {
      for (const folder of folders) {
        if (open(folder).every(({ id }) => id === identity.id)) continue;
        const [one, other] = [folder, first].map((folder) => folderPath(file, folder));
        throw new Error(`the stripes in '${one}' belong to another file than those in '${other}'`);
      }
    });
    return identity;
  }

  /** Gives every rank the node and the handle of each folder, and returns the rank's storage. */
  finish(identity: FileIdentity): StripedStorage {
    const { client, node, ownFolders } = this;
    const servers: Server[] = [];
    const all = this.fromNodeLeaders(() =>
      [...ownFolders].map(([folder, { handle }]) => ({ folder, node, handle })),
    );
    for (const { folder, ...server } of all) servers[folder] = server;
    return new StripedStorage(client, identity, servers, [...ownFolders.keys()], () =>
      this.release(),
    );
  }

  release(): void {
    const handles = [...this.ownFolders.values()].map(({ handle }) => handle);
    if (handles.length > 0) this.execute({ op: "close", handles });
  }

  private requireNone(lost: readonly number[], { folders }: FileIdentity): void {
    if (lost.length === 0) return;
    const [folder] = lost;
    const stripes = [0, 1, 2].map((turn) => folder + turn * folders).join(", ");
    const others = lost.slice(1).map((other) => `, nor node-${other}`);
    throw missing(
      `stripes ${stripes}, … are missing: no node can see '${folderPath(this.file, folder)}'` +
        `${others.join("")}. The file has ${folders} folders, and each must be on some node`,
    );
  }

  private list(): number[] {
    return this.execute({ op: "list", file: this.file, isWritable: this.isWritable });
  }

  private execute<O extends DiskOp>(request: DiskRequest<O> & { op: O }): DiskResult<O> {
    return this.client.execute<O>([{ ...request, node: this.node }])[0];
  }

  private onNodeLeaders(action: () => unknown): void {
    this.call.attempt(() => this.isNodeLeader && action());
  }

  private fromNodeLeaders<T>(action: () => T[]): T[] {
    return this.call
      .allgatherValue(this.call.attempt(() => (this.isNodeLeader ? action() : [])))
      .flat();
  }
}

/** Opens a striped file on all ranks. `file` is absolute. Only a new file uses `stripeBytes`. */
export function openStriped(
  parent: Membership,
  call: CollectiveIoCall,
  file: string,
  mode: FileMode,
  stripeBytes: number,
): StripedStorage {
  const opener = new StripedFileOpener(parent, call, file, mode);
  try {
    return opener.finish(mode === "w" ? opener.create(stripeBytes) : opener.find());
  } catch (error) {
    try {
      call.attempt(() => opener.release());
    } catch {
      // An error from the clean-up is dropped, as the first error is the one that gives the cause.
    }
    throw error;
  }
}

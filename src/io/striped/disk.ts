import { dirname } from "node:path";
import { toPlain } from "../system.js";
import type { DiskReply, Opened, DiskRequest, DiskResult } from "./disk-requests.js";
import { Folder, folderPath, listFolders, removeFolder } from "./folder.js";
import { decodeList } from "./lists.js";

/**
 * Carries out requests on the folders of striped files. It runs on a node's I/O thread, so that the
 * agent never waits for the disk. `memory` is that node's memory.
 */
export class Disk {
  /** The open folders, by handle. */
  private readonly folders = new Map<number, Folder>();
  private lastHandle = 0;

  constructor(private readonly memory: Uint8Array) {}

  serve(request: DiskRequest): DiskReply {
    try {
      return { result: this.execute(request) };
    } catch (error) {
      return { error: toPlain(error as Error) };
    }
  }

  private execute(request: DiskRequest): DiskResult {
    switch (request.op) {
      case "list":
        if (request.isWritable) this.requireNoWriter(request.file);
        return listFolders(request.file);
      case "remove":
        return void removeFolder(folderPath(request.file, request.folder));
      case "create": {
        const { file, folder, identity } = request;
        return this.register(Folder.create(folderPath(file, folder), identity, folder));
      }
      case "open": {
        const { file, folder, isWritable } = request;
        return this.register(Folder.open(folderPath(file, folder), folder, isWritable));
      }
      case "length":
        return this.use(request.handle, (folder) => folder.length);
      case "seal":
        return void this.use(request.handle, (folder) => folder.seal());
      case "close":
        return void this.close(request.handles ?? [...this.folders.keys()]);
      case "move": {
        const { handle, way, list } = request;
        return void this.use(handle, (folder) => folder[way](decodeList(list), this.memory));
      }
      case "eager": {
        const { handle, list, data } = request;
        const pieces = decodeList(list);
        if (data !== undefined)
          return void this.use(handle, (folder) => folder.write(pieces, data));
        const into = new Uint8Array(pieces.reduce((sum, piece) => sum + piece.length, 0));
        this.use(handle, (folder) => folder.read(pieces, into));
        return into;
      }
    }
  }

  /**
   * Runs `action` on a folder, and adds its path to any error, as a descriptor's error has none.
   */
  private use<T>(handle: number, action: (folder: Folder) => T): T {
    const folder = this.folders.get(handle) as Folder;
    try {
      return action(folder);
    } catch (thrown) {
      const error = thrown as Error;
      if (!error.message.includes(folder.path)) error.message += ` '${folder.path}'`;
      throw error;
    }
  }

  private register(folder: Folder): Opened {
    this.folders.set(++this.lastHandle, folder);
    const { id, folders, stripeBytes, blockBytes } = folder.manifest;
    return { handle: this.lastHandle, identity: { id, folders, stripeBytes, blockBytes } };
  }

  /** Refuses a second writer, as either could seal the folder while the other is writing. */
  private requireNoWriter(file: string): void {
    for (const folder of this.folders.values()) {
      if (!folder.isWritable || dirname(folder.path) !== file) continue;
      throw new Error(`'${file}' is already open for writing: close it first`);
    }
  }

  /** Closes every one of the folders even if some fail, and then throws the first error. */
  private close(handles: readonly number[]): void {
    const failures: Error[] = [];
    for (const handle of handles) {
      try {
        this.use(handle, (folder) => folder.close());
      } catch (error) {
        failures.push(error as Error);
      }
      this.folders.delete(handle);
    }
    if (failures.length > 0) throw failures[0];
  }
}

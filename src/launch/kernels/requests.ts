/** Carries a rank's request for kernels to its process's launcher, and the answer back. */
import { MessageChannel, type MessagePort } from "node:worker_threads";
import type { PreparedKernels } from "../../kernels/prepare.js";
import { embeddedFile } from "../program/build/embedded-files.js";
import { notify } from "../threads/notices.js";
import { loadKernelFile } from "./kernel-files.js";

export interface KernelRequest {
  kind: "kernels";
  path: string;
  /** The WebAssembly that a built program holds in place of the file. */
  embedded: Uint8Array | undefined;
  replyTo: MessagePort;
}

/** The open port keeps the rank's event loop, and so its job, from ending before the answer. */
export function requestKernels(path: string): Promise<PreparedKernels | string> {
  const { port1, port2 } = new MessageChannel();
  notify({ kind: "kernels", path, embedded: embeddedFile(path), replyTo: port2 }, [port2]);
  return new Promise((resolve) => port1.once("message", resolve));
}

export async function answerKernelRequest(request: KernelRequest): Promise<void> {
  const { path, embedded, replyTo } = request;
  replyTo.postMessage(await loadKernelFile(path, embedded));
  replyTo.close();
}

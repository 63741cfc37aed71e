/** Lets a rank's or an agent's thread send notices to the launcher while its task is running. */
import { type MessagePort, receiveMessageOnPort, type TransferListItem } from "node:worker_threads";
import type { MpiError } from "../../errors.js";
import type { KernelRequest } from "../kernels/requests.js";
import type { ServiceRequest } from "../service/protocol.js";
import { carry } from "./carried-error.js";
import type { Notice } from "./protocol.js";

let launcherPort: MessagePort | undefined;

export function sendNoticesTo(port: MessagePort): void {
  launcherPort = port;
}

export function notify(
  notice: Notice | KernelRequest,
  transfer?: readonly TransferListItem[],
): void {
  launcherPort?.postMessage(notice, transfer);
}

/** Passes on the requests that the launcher sends to a service's rank, on the same port. */
export function receiveRequests(listener: (request: ServiceRequest) => void): void {
  launcherPort?.on("message", listener);
}

/** Returns the next request, if there is one, ahead of the event loop. */
export function pollRequest(): ServiceRequest | undefined {
  return (
    launcherPort && (receiveMessageOnPort(launcherPort)?.message as ServiceRequest | undefined)
  );
}

/** Sets whether the port keeps the thread's event loop alive. */
export function setAwaitsRequests(isAwaiting: boolean): void {
  if (isAwaiting) launcherPort?.ref();
  else launcherPort?.unref();
}

/** Blocks this thread for ever, so that no more of the program runs. The launcher will end it. */
export function halt(): never {
  for (;;) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
}

export function failJob(error: MpiError): never {
  notify({ kind: "failed", error: carry(error) });
  return halt();
}

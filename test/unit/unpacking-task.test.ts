import { expect, test, vi } from "vitest";
import { CompletedTask } from "../../src/runtime/task.js";
import { UnpackingTask } from "../../src/runtime/views/packing.js";

test("a call on views gives its request back for reuse, once its result has been taken", () => {
  const inner = new CompletedTask({ finish() {} } as never);
  const recycle = vi.spyOn(inner, "recycle").mockReturnValue(true);
  const task = new UnpackingTask(inner, [], () => "unpacked");
  expect(task.wait()).toBe("unpacked");
  expect(recycle).not.toHaveBeenCalled();
  expect(task.recycle()).toBe(true);
  expect(recycle).toHaveBeenCalledOnce();
});

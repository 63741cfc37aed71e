import { byId, element } from "./dom.js";

/** The panel under the timeline, which keeps the selection's details as text that can be copied. */
export class Panel {
  private readonly panel = byId("panel");
  private readonly details = byId("details");
  private readonly copyButton = byId("copy");
  private lines: readonly string[] = [];

  constructor() {
    this.copyButton.addEventListener("click", () => void this.copy());
  }

  /** The panel stays at the bottom of the window, where it covers this many pixels. */
  get height(): number {
    return this.panel.offsetHeight;
  }

  /** The first line is the heading. With no lines, the panel is hidden. */
  show(lines: readonly string[]): void {
    this.lines = lines;
    this.panel.hidden = lines.length === 0;
    this.details.replaceChildren(...lines.map((line) => element("div", line)));
    this.copyButton.textContent = "Copy";
  }

  private async copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(this.lines.join("\n"));
      this.copyButton.textContent = "Copied";
    } catch {
      // A page that is served over plain HTTP has no clipboard, so the reader must do the copying.
      getSelection()?.selectAllChildren(this.details);
      this.copyButton.textContent = "Selected";
    }
  }
}

/** Shows the running case on standard error: in place on a terminal, and otherwise one a line. */
export class Progress {
  private readonly start = performance.now();
  private begun = 0;

  constructor(private readonly total: number) {}

  begin(name: string): void {
    const seconds = Math.round((performance.now() - this.start) / 1e3);
    const text = `[${++this.begun}/${this.total}, ${seconds} s] ${name}`;
    const { stderr } = process;
    // The text is cut to the terminal's width, since a wrapped line could not be cleared.
    stderr.write(stderr.isTTY ? text.slice(0, stderr.columns - 1) : `${text}\n`);
  }

  end(): void {
    if (!process.stderr.isTTY) return;
    process.stderr.cursorTo(0);
    process.stderr.clearLine(0);
  }
}

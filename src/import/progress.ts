import { count } from './report.js';

/** Shows on stderr how far an import is: one line that is rewritten on a terminal, and a line a tenth in a log. */
export class Progress {
  private readonly isTerminal = process.stderr.isTTY;
  private shown = 0;

  reading(rows: number, share: number): void {
    const percent = Math.floor(share * 100);
    // A file that is read in one piece has no progress to show.
    if (rows === 0 || percent < this.shown + (this.isTerminal ? 1 : 10)) return;
    this.shown = percent;
    this.step(`Reading: ${percent}%, ${count(rows, 'row')}`);
  }

  step(text: string): void {
    process.stderr.write(this.isTerminal ? `\r\x1b[K${text}` : `${text}\n`);
  }

  end(): void {
    if (this.isTerminal) this.step('');
  }
}

export const LINE_BREAK: RegExp = /\r\n|\n|\r/g;

/** No user is this large; the limit keeps a damaged file from filling memory. */
export const MAX_RECORD_SIZE: number = 16 * 1024 * 1024;

/** Follows the line number through consecutive pieces of a text, also where a CRLF is split between two. */
export class LineCounter {
  line: number = 1;
  private afterCr: boolean = false;

  /** Returns the line on which `text` ends. */
  advance(text: string): number {
    if (text === '') return this.line;
    this.line += text.match(LINE_BREAK)?.length ?? 0;
    if (this.afterCr && text.startsWith('\n')) this.line -= 1;
    this.afterCr = text.endsWith('\r');
    return this.line;
  }
}

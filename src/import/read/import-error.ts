/** Stops a whole import. The message names the cause and the fix, and never quotes a line or cell of the file. */
export class ImportError extends Error {
  override readonly name: string = 'ImportError';
}

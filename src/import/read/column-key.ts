/** Folds a column name so that `First Name`, `first_name` and `firstName` compare equal. */
export function columnKey(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}

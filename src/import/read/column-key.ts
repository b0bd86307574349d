const MAX_REMEMBERED: number = 1000;
const keys = new Map<string, string>();

/** Folds a column name so that `First Name`, `first_name` and `firstName` compare equal. */
export function columnKey(name: string): string {
  let key: string | undefined = keys.get(name);
  if (key !== undefined) return key;
  key = name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
  if (keys.size < MAX_REMEMBERED && name.length < 100) keys.set(name, key);
  return key;
}

import fs from 'node:fs';

/**
 * Makes a directory, or adopts one of the current user's, and gives it `mode`. Under a shared parent anyone may have
 * taken the name first, so a link or another user's directory is left untouched and the result is false.
 */
export function claimDirectory(dir: string, mode: number): boolean {
  try {
    fs.mkdirSync(dir, { recursive: true, mode });
    const stats = fs.lstatSync(dir);
    if (!stats.isDirectory() || stats.uid !== process.getuid?.()) return false;
    fs.chmodSync(dir, mode);
    return true;
  } catch {
    return false;
  }
}

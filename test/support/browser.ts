import { existsSync } from 'node:fs';
import path from 'node:path';
import { chromium } from 'playwright-core';
import { describe } from 'vitest';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];
const OFFLINE = ['--disable-background-networking', '--disable-component-update', '--disable-sync', '--disable-quic'];
const MISSING = 'No Chromium was found on PATH or in CHROMIUM_PATH.';

const folders = (process.env.PATH ?? '').split(path.delimiter);
const executablePath =
  process.env.CHROMIUM_PATH ||
  NAMES.flatMap((name) => folders.map((folder) => path.join(folder, name))).find(existsSync);

export async function launchBrowser() {
  if (!executablePath) throw new Error(MISSING);
  return chromium.launch({ executablePath, args: [...OFFLINE, '--disable-gpu', '--no-first-run'] });
}

/**
 * `describe` for tests that call `launchBrowser`; put their hooks inside it. Without Chromium they are left out with
 * a notice, or fail under REQUIRE_BROWSER=1.
 */
export function describeInBrowser(title: string, tests: () => void) {
  const canRun = Boolean(executablePath) || process.env.REQUIRE_BROWSER === '1';
  if (!canRun) process.stderr.write(`${MISSING} Left out the browser tests of "${title}".\n`);
  describe.runIf(canRun)(title, { timeout: 90_000 }, tests);
}

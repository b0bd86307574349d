import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import { expect, test } from 'vitest';

const dir = import.meta.dirname;
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');

test('the compiler accepts every *.check.ts, and refuses each line marked as an error', async () => {
  const { failed, output } = await new Promise<{ failed: boolean; output: string }>((resolve) => {
    execFile(process.execPath, [tsc, '-p', dir, '--listFiles'], (error, output) =>
      resolve({ failed: !!error, output }),
    );
  });
  expect(output.split('\n').filter((line) => line.includes('error TS'))).toEqual([]);
  expect(failed).toBe(false);
  for (const name of fs.readdirSync(dir).filter((name) => name.endsWith('.check.ts'))) expect(output).toContain(name);
}, 240_000);

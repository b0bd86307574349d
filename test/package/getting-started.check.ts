import fs from 'node:fs/promises';
import path from 'node:path';
import { beforeAll, describe, expect, inject, onTestFinished, test } from 'vitest';
import { describeInBrowser, launchBrowser } from '../support/browser.js';
import { freePort } from '../support/http.js';
import { createDatabase } from '../support/postgres.js';
import { NODES, shell, start } from './shell.js';

const { dir, repository, tarball } = inject('packed');
const [apiPort, webPort] = [await freePort(), await freePort()];

/** The code blocks of a page in one language. Only the two ports differ from what is printed. */
async function blocks(page, language) {
  const text = await fs.readFile(path.join(repository, 'docs', page), 'utf8');
  return [...text.matchAll(/^```(\w*)\n(.*?)^```/gms)]
    .filter(([, name]) => name === language)
    .map(([, , code]) => code.replaceAll('3000', apiPort).replaceAll('5173', webPort));
}

const commands = await blocks('getting-started.md', 'sh');
const [onNest12, onNest11, runIt, registerAda, testIt, serveWeb] = commands;
const files = [
  ...(await blocks('getting-started.md', 'ts')),
  ...(await blocks('getting-started.md', 'html')),
  ...(await blocks('testing.md', 'ts')),
].map((code) => ({ name: /^(?:\/\/|<!--) (\S+\.\w+)/.exec(code)?.[1], code }));

test('no command or file of the pages is left out', () => {
  expect(commands).toHaveLength(6);
  expect(files.filter(({ name }) => !name)).toEqual([]);
});

describe.each([
  { nest: 12, install: onNest12, asTold: (code) => code },
  { nest: 11, install: onNest11, asTold: (code) => code.replaceAll(/(from '\.[^']+)\.js'/g, "$1'") },
])('the manual, followed in a new Nest $nest project', ({ nest, install, asTold }) => {
  const home = path.join(dir, `nest-${nest}`);
  const notes = path.join(home, 'notes');

  beforeAll(async () => {
    await fs.mkdir(home);
    expect(await shell(home, install.replace('nest-collection-auth', tarball))).not.toContain('ERESOLVE');
    for (const { name, code } of files) {
      await fs.mkdir(path.dirname(path.join(notes, name)), { recursive: true });
      await fs.writeFile(path.join(notes, name), asTold(code));
    }
  });

  test('has that Nest, and compiles with its tests', async () => {
    const { version } = JSON.parse(await fs.readFile(`${notes}/node_modules/@nestjs/core/package.json`, 'utf8'));
    expect(Number.parseInt(version)).toBe(nest);
    expect(await shell(notes, 'npx --no -- tsc --noEmit --incremental false')).toBe('');
  });

  test.for(NODES)('passes its tests on $version', async ({ env }) => {
    const unit = await shell(notes, 'npm test', env);
    const endToEnd = await shell(notes, testIt, env);
    expect(unit).toMatch(/Tests:? +2 passed/);
    expect(endToEnd).toMatch(/Tests:? +3 passed/);
    expect(unit + endToEnd).not.toMatch(/did not exit|failed to exit|environment has been torn down/);

    const snapshot = await fs.readFile(`${notes}/test/__snapshots__/access.e2e-spec.ts.snap`, 'utf8');
    for (const excerpt of await blocks('testing.md', 'text')) expect(snapshot).toContain(excerpt.trim());
  });

  describeInBrowser('a browser app on another origin', () => {
    test('signs in, writes and stays signed in', { timeout: 900_000 }, async () => {
      const [api, web] = [`http://localhost:${apiPort}`, `http://localhost:${webPort}`];
      const lines = runIt.replace(/postgres:\S+/, `'${await createDatabase()}'`);
      onTestFinished(await start(notes, ['bash', '-ec', lines], {}, api));
      onTestFinished(await start(notes, ['bash', '-ec', serveWeb], {}, web));
      expect(await shell(notes, registerAda)).toContain('"role":"admin"');

      const browser = await launchBrowser();
      onTestFinished(() => browser.close());
      const page = await browser.newPage();
      const status = () => expect.poll(() => page.getByRole('status').textContent(), { timeout: 30_000 });
      await page.goto(web);
      await status().toBe('Signed out');
      await page.getByLabel('Email').fill('ada@example.com');
      await page.getByLabel('Password').fill('a long passphrase');
      await page.getByRole('button').click();
      await status().toBe('Signed in as Ada. Notes: 1');
      expect((await page.request.get(`${api}/docs-json`)).status()).toBe(200);
    });
  });
});

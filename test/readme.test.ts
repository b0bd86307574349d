import { execFile, spawn } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { ERROR_CODES, statusOf } from '../src/errors.js';
import { PASSWORD, SECRET } from './support/app.js';
import { buildPackage, writeConfig } from './support/command.js';
import { client, eventually, freePort } from './support/http.js';
import { createDatabase } from './support/postgres.js';

const ROOT = path.join(import.meta.dirname, '..');
const read = (file) => fs.readFileSync(path.join(ROOT, file), 'utf8');
const PAGES = ['README.md', ...fs.readdirSync(path.join(ROOT, 'docs')).map((name) => `docs/${name}`)].filter((file) =>
  file.endsWith('.md'),
);

test(
  "the README's example compiles in strict mode and gives each user their own notes",
  { timeout: 240_000 },
  async () => {
    const file = await writeConfig(/```ts\n(.*?)```/s.exec(read('README.md'))[1], 'main.ts');
    const tsc = (...args) =>
      promisify(execFile)(process.execPath, ['node_modules/typescript/bin/tsc', ...args], { cwd: ROOT });
    const types = path.join(await buildPackage(), 'dist');
    await tsc('-p', 'tsconfig.build.json', '--noCheck', '--emitDeclarationOnly', '--outDir', types);
    const options = '--strict --skipLibCheck --experimentalDecorators --module nodenext --target es2023 --types node';
    await tsc('--ignoreConfig', ...options.split(' '), '--rootDir', path.dirname(file), file);

    const port = await freePort();
    const env = { ...process.env, PORT: String(port), DATABASE_URL: await createDatabase(), AUTH_SECRET: SECRET };
    const child = spawn(process.execPath, [file.replace(/ts$/, 'js')], { env, stdio: 'ignore' });
    onTestFinished(() => void child.kill('SIGKILL'));
    const api = client(`http://127.0.0.1:${port}/api`);
    await eventually(() => api.get('/users/init').catch(() => undefined), 'the example to listen', 90_000);

    const signUp = async (email) => {
      expect((await api.post('/users', { email, password: PASSWORD })).status).toBe(201);
      return (await api.post('/users/login', { email, password: PASSWORD })).body;
    };
    const [ada, kit] = [await signUp('ada@example.test'), await signUp('kit@example.test')];
    expect((await api.post('/notes', { text: 'Mine', author: ada.user.id }, ada.token)).status).toBe(201);
    const plain = await api.post('/notes?depth=0', { text: 'Plain' }, kit.token);
    expect(plain.body.doc).toMatchObject({ text: 'Plain', author: kit.user.id });
    expect((await api.delete(`/notes/${plain.body.doc.id}`, kit.token)).status).toBe(200);
    expect((await api.post('/notes', { text: 'Anonymous' })).status).toBe(403);
    expect((await api.post('/notes', { text: 'Forged', author: ada.user.id }, kit.token)).status).toBe(403);
    expect((await api.get('/notes', ada.token)).body.docs).toMatchObject([{ text: 'Mine' }]);
    expect((await api.get('/notes', kit.token)).body.docs).toEqual([]);
  },
);

test('every link in the manual leads to a file and a heading that exist', () => {
  const anchors = (file) =>
    [...read(file).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, target, anchor]) => {
      const file = target ? path.join(path.dirname(page), target) : page;
      const exists = fs.existsSync(path.join(ROOT, file)) && (!anchor || anchors(file).includes(anchor));
      return exists ? [] : `${page}: ${link}`;
    }),
  );
  expect(broken).toEqual([]);
});

test('the manual lists every error code with its status', () => {
  const listed = [...read('docs/errors.md').matchAll(/^\| (\d\w+) +\| `(\w+)`/gm)].map(
    ([, status, code]) => `${status} ${code}`,
  );
  const actual = ERROR_CODES.map((code) => `${code === 'REJECTED' ? '4xx' : statusOf(code)} ${code}`);
  expect(listed.toSorted()).toEqual(actual.toSorted());
});

test('each test that the ASVS tables name exists', () => {
  const named = [...read('docs/security.md').matchAll(/`([\w/-]+)`: “([^”]+)”/g)];
  expect(named.length).toBeGreaterThan(60);
  expect(named.flatMap(([entry, file, title]) => (read(`test/${file}.test.ts`).includes(title) ? [] : entry))).toEqual(
    [],
  );
});

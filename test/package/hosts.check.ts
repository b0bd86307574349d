import fs from 'node:fs/promises';
import path from 'node:path';
import { io } from 'socket.io-client';
import { afterAll, beforeAll, describe, expect, inject, test } from 'vitest';
import { createDatabase, sql } from '../support/postgres.js';
import { startSmtp } from '../support/smtp.js';
import { NODES, project, run, serve, shell } from './shell.js';

const HOSTS = [
  { nest: 12, typeorm: '1', typescript: '6', type: 'module', module: 'nodenext' },
  { nest: 11, typeorm: '0.3', typescript: '5', type: 'commonjs', module: 'commonjs' },
];
const NEST = ['common', 'core', 'platform-express', 'swagger', 'typeorm', 'websockets', 'platform-socket.io'].map(
  (name) => `@nestjs/${name}`,
);
const ADA = { email: 'ada@example.test', password: 'correct horse battery', name: 'Ada' };

describe.each(HOSTS)('a Nest $nest app of type $type with TypeORM $typeorm, and no optional dependency', (host) => {
  let dir, report;

  beforeAll(async () => {
    const packed = inject('packed');
    const tools = [`typeorm@${host.typeorm}`, `typescript@${host.typescript}`, '@types/node@20'];
    const packages = [packed.tarball, ...NEST.map((name) => `${name}@${host.nest}`), ...tools];
    dir = await project(packed.dir, ['--omit=optional', ...packages], { type: host.type });
    console.log(await run(dir, 'npm', 'ls', '--depth=0'));

    const compilerOptions = {
      ...{ module: host.module, target: 'es2023', types: ['node'], strict: true },
      ...{ experimentalDecorators: true, emitDecoratorMetadata: true, declaration: true },
    };
    await fs.writeFile(
      path.join(dir, 'tsconfig.json'),
      JSON.stringify({ compilerOptions, files: ['main.ts', 'declarations.ts'] }),
    );
    await fs.copyFile(new URL('host-app.ts', import.meta.url), path.join(dir, 'main.ts'));
    await fs.copyFile(new URL('declarations.ts', import.meta.url), path.join(dir, 'declarations.ts'));
    report = await run(dir, 'npx', '--no', '--', 'tsc').catch(String);
  });

  test("compiles with declarations, and finds no fault in the package's own", () => {
    const faults = report.split('\n').filter((line) => /error TS\d+/.test(line));
    expect(faults.filter((line) => !/^node_modules\/(?!nest-collection-auth\/)/.test(line))).toEqual([]);
  });

  test('can migrate with the command, which says how to get what its other uses need', async () => {
    await fs.writeFile(path.join(dir, 'auth.mjs'), "export default { collections: [{ slug: 'users', auth: true }] };");
    const env = { DATABASE_URL: await createDatabase() };
    const command = (words) => shell(dir, `npx --no -- nest-collection-auth ${words}`, env);
    expect(await command('migrate --config auth.mjs')).toContain('Added table users');
    for (const words of ['migrate --config main.ts', 'import --config auth.mjs --collection users users.csv'])
      await expect(command(words), words).rejects.toThrow('npm install --include=optional');
  });

  describe.each(NODES)('on $version', (node) => {
    let mail, env, app, token, id;

    beforeAll(async () => {
      mail = await startSmtp();
      env = { ...node.env, DATABASE_URL: await createDatabase(), SMTP_URL: mail.url };
      app = await serve(dir, ['node', 'main.js'], env);
      id = (await app.post('/api/users', ADA)).body.doc.id;
      await app.post(`/api/users/verify/${(await mail.next(ADA.email)).token}`);
      token = (await app.post('/api/users/login', ADA)).body.token;
    });

    afterAll(async () => {
      await app?.stop();
      await mail?.close();
    });

    test('gets one copy of the package, by import and by require', async () => {
      const same = 'import(name).then((imported) => console.log(imported.AuthError === require(name).AuthError))';
      expect(await shell(dir, `node -e "const name = 'nest-collection-auth'; ${same}"`, env)).toBe('true\n');
    });

    test('lets a user who verified by mail into a guarded route that uses the repository', async () => {
      expect((await app.get('/reports/mine')).status).toBe(401);
      expect((await app.get('/reports/mine', token)).body).toEqual([ADA.name, ADA.name]);
    });

    test('refuses an undecorated gateway handler under globalGuard', async () => {
      const socket = io(app.url, { transports: ['websocket'], reconnection: false });
      const ask = (event) => new Promise((resolve) => socket.once('exception', resolve).emit(event, {}, resolve));
      const answers = [await ask('bare'), await ask('open')];
      socket.close();
      expect(answers).toMatchObject([{ message: 'Forbidden resource' }, 'served']);
    });

    test('writes and reads documents under their rules', async () => {
      expect((await app.post('/api/notes', { author: id, meta: { stars: 3 } }, token)).status).toBe(201);
      const { docs } = (await app.get('/api/notes?where[meta.stars][equals]=3', token)).body;
      expect(docs).toMatchObject([{ author: { name: ADA.name }, meta: { stars: 3 } }]);
    });

    test("keeps a rule's filter on its own query builder", async () => {
      await sql(env.DATABASE_URL, 'insert into invoices (customer) values ($1), ($2)', [id, id + 1]);
      expect((await app.get('/reports/invoices', token)).body).toMatchObject([{ customer: id }]);
    });

    test("shows the library's routes in its Swagger document", async () => {
      const { paths } = (await app.get('/docs-json')).body;
      expect(paths['/api/users/login']).toHaveProperty('post');
      expect(paths['/reports/mine'].get.security).toContainEqual({ bearer: [] });
    });

    test('keeps its users and sessions when it restarts with a new field', async () => {
      await app.stop();
      app = await serve(dir, ['node', 'main.js'], { ...env, WITH_PLAN: '1' });
      expect((await app.get('/api/users/me', token)).body.user).toMatchObject({ name: ADA.name, plan: 'free' });
    });
  });
});

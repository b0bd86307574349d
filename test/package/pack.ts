import { existsSync } from 'node:fs';
import fs from 'node:fs/promises';
import os from 'node:os';
import path from 'node:path';
import type { TestProject } from 'vitest/node';
import { run } from './shell.js';

declare module 'vitest' {
  interface ProvidedContext {
    packed: { dir: string; repository: string; tarball: string };
  }
}

/** Copies the checkout into a new git repository and packs it there, so that the checkout's dist/ is left alone. */
export default async function setup(project: TestProject) {
  const { root } = project.config;
  const dir = await fs.mkdtemp(path.join(os.tmpdir(), 'nest-collection-auth-package-'));
  const remove = () => fs.rm(dir, { recursive: true, force: true });
  try {
    // Under root, the embedded Postgres runs as another user.
    await fs.chmod(dir, 0o755);
    const repository = path.join(dir, 'repository');
    const listed = await run(root, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
    for (const file of listed.split('\0').filter((name) => name && existsSync(path.join(root, name)))) {
      await fs.cp(path.join(root, file), path.join(repository, file));
    }
    const author = ['-c', 'user.name=Test', '-c', 'user.email=test@example.test'];
    await run(repository, 'git', 'init');
    await run(repository, 'git', 'add', '.');
    await run(repository, 'git', ...author, 'commit', '--no-gpg-sign', '--message=Copy the checkout');

    await fs.symlink(path.join(root, 'node_modules'), path.join(repository, 'node_modules'));
    const name = (await run(repository, 'npm', 'pack', '--pack-destination', dir)).trim().split('\n').at(-1);
    project.provide('packed', { dir, repository, tarball: path.join(dir, name) });
  } catch (error) {
    await remove();
    throw error;
  }
  return remove;
}

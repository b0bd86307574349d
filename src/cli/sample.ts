import { randomBytes } from 'node:crypto';
import type { INestApplication } from '@nestjs/common';
import type { EntityManager } from 'typeorm';
import { AuthService, MembersService, type User, UserAdminService } from '../index.js';
import { Runtime } from '../runtime/runtime.js';

/** Made up, at a domain that takes no mail. */
const PEOPLE = {
  ada: ['Ada', 'Lindqvist', 'admin'],
  bruno: ['Bruno', 'Okafor', 'author'],
  chiyo: ['Chiyo', 'Marchetti', 'author'],
  dara: ['Dara', 'Whitlock', 'user'],
  emeka: ['Emeka', 'Sørensen', 'user'],
  farah: ['Farah', 'Delacroix', 'author'],
  gus: ['Gus', 'Tanaka', 'user'],
  hana: ['Hana', 'Abernathy', 'user'],
} as const;

type Name = keyof typeof PEOPLE;
type People = Record<Name, User>;

const POSTS: [Name, title: string, status: string][] = [
  ['bruno', 'Planting for a dry summer', 'published'],
  ['bruno', 'Notes on compost', 'draft'],
  ['chiyo', 'A week on the night ferry', 'published'],
  ['farah', 'Bread without a recipe', 'draft'],
];

const TEAMS: { name: string; owner: Name; members: [Name, role: string][]; tasks: string[] }[] = [
  {
    name: 'Garden',
    owner: 'bruno',
    members: [
      ['chiyo', 'admin'],
      ['dara', 'member'],
    ],
    tasks: ['Order the seeds', 'Mend the gate'],
  },
  {
    name: 'Kitchen',
    owner: 'farah',
    members: [
      ['chiyo', 'member'],
      ['emeka', 'member'],
    ],
    tasks: ['Test the rye loaf'],
  },
];

const LOCK_MS = 86_400_000;

const emailOf = (name: string): string => `${name}@example.com`;

/** Fills the demo in one transaction, so a failure leaves it empty. */
class Sample {
  private readonly auth: AuthService;

  constructor(
    private readonly app: INestApplication,
    private readonly manager: EntityManager,
  ) {
    this.auth = app.get(AuthService);
  }

  async fill(password: string): Promise<void> {
    const people = await this.addPeople(password);
    await this.addPosts(people);
    await this.addTeams(people);
    await this.addHistory(people);
  }

  private async addPeople(password: string): Promise<People> {
    const people: Partial<People> = {};
    for (const [name, [firstName, lastName, role]] of Object.entries(PEOPLE)) {
      const data = { email: emailOf(name), password, firstName, lastName, role, _verified: true };
      people[name as Name] = await this.auth.create({ collection: 'users', data, manager: this.manager });
    }
    return people as People;
  }

  private async addPosts(people: People): Promise<void> {
    for (const [name, title, status] of POSTS) {
      const data = { title, status, author: people[name].id };
      await this.auth.create({ collection: 'posts', data, manager: this.manager });
    }
  }

  private async addTeams(people: People): Promise<void> {
    const teams = { collection: 'teams', manager: this.manager };
    for (const { name, owner, members, tasks } of TEAMS) {
      const { id } = await this.auth.create({ ...teams, data: { name }, user: people[owner] });
      for (const [member, role] of members)
        await this.app.get(MembersService).add({ ...teams, id, userId: people[member].id, role });
      for (const title of tasks) await this.auth.create({ ...teams, collection: 'tasks', data: { title, team: id } });
    }
  }

  /** Something for each state that the console shows, and for the audit trail. */
  private async addHistory({ ada, bruno, chiyo, emeka, gus, hana }: People): Promise<void> {
    const users = { collection: 'users', manager: this.manager };
    for (const { id } of [bruno, chiyo, gus]) await this.auth.createSession({ ...users, id });
    await this.auth.update({ ...users, id: hana.id, data: { _verified: false } });
    await this.auth.update({ ...users, id: emeka.id, data: { lockUntil: new Date(Date.now() + LOCK_MS) } });
    await this.app.get(UserAdminService).suspend({ ...users, id: gus.id, reason: 'Posted adverts.', user: ada });
  }
}

/** For `serve --sample`. Gives what to print. The password is new each time, since the server may be reachable. */
export async function fillSample(app: INestApplication): Promise<string> {
  const { db, urls } = app.get(Runtime);
  const password = randomBytes(12).toString('base64url');
  const wasEmpty = await db.dataSource.transaction(async (manager) => {
    const { totalDocs } = await app.get(AuthService).count({ collection: 'users', manager });
    if (totalDocs === 0) await new Sample(app, manager).fill(password);
    return totalDocs === 0;
  });
  if (!wasEmpty) return 'The demo has users already, so no sample was added.\n';
  return [
    'Added made-up people and teams. The password is the same for all, and is shown only this once.',
    '',
    `  Console     ${urls.admin}/console/users`,
    `  Admin       ${emailOf('ada')}`,
    `  Password    ${password}`,
    '',
  ].join('\n');
}

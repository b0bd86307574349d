import type { INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { MembersService } from 'nest-collection-auth';
import {
  accessMatrix,
  createMailbox,
  emptyDatabase,
  signInAs,
  startTestDatabase,
  type TestDatabase,
  type TestSession,
} from 'nest-collection-auth/testing';
import { io } from 'socket.io-client';
import request from 'supertest';
import { DataSource } from 'typeorm';
import { AppModule } from '../src/app.module';
import { MAIL_TRANSPORT } from '../src/mail.module';
import { Team } from '../src/team.entity';

jest.setTimeout(120_000);

const mailbox = createMailbox();
let database: TestDatabase;
let app: INestApplication;
let url: string;
/** A lead and a member of one team, and the lead of another. */
let lead: TestSession, member: TestSession, rival: TestSession;

const teams = () => app.get(DataSource).getRepository(Team);

async function join({ id }: Team, role: string) {
  const session = await signInAs(app, { collection: 'users', data: {} });
  await app.get(MembersService).add({ collection: 'teams', id, userId: session.user.id, role });
  return session;
}

beforeAll(async () => {
  database = await startTestDatabase();
  process.env.DATABASE_URL = database.url;
  process.env.AUTH_SECRET = 'a secret for tests, 32 characters or more';
  const module = await Test.createTestingModule({ imports: [AppModule] })
    .overrideProvider(MAIL_TRANSPORT)
    .useValue(mailbox.transport)
    .compile();
  app = module.createNestApplication();
  await app.listen(0, '127.0.0.1');
  url = await app.getUrl();
});

beforeEach(async () => {
  await emptyDatabase(app);
  mailbox.clear();
  const [red, blue] = await teams().save([{ name: 'Red' }, { name: 'Blue' }]);
  lead = await join(red, 'lead');
  member = await join(red, 'member');
  rival = await join(blue, 'lead');
});

afterAll(async () => {
  await app.close();
  await database.stop();
});

describe('REST', () => {
  const ada = { email: 'ada@example.com', password: 'a long passphrase' };

  it('founds a team, whose lead signs in after verifying', async () => {
    await request(url)
      .post('/teams')
      .send({ name: 'Green', ...ada })
      .expect(201);
    const { token } = await mailbox.waitFor({ to: ada.email, timeoutMs: 20_000 });
    await request(url).post(`/api/users/verify/${token}`).expect(200);
    const { body } = await request(url).post('/api/users/login').send(ada).expect(200);
    await request(url)
      .get('/api/teams/memberships')
      .auth(body.token, { type: 'bearer' })
      .expect(200, { docs: [{ id: 3, role: 'lead' }] });
  });

  it('keeps no team whose lead was refused', async () => {
    await request(url)
      .post('/teams')
      .send({ name: 'Green', ...ada, password: 'short' })
      .expect(400);
    expect(await teams().countBy({ name: 'Green' })).toBe(0);
  });

  it('shows a team to its own people, and its plan to its lead', async () => {
    await request(url)
      .get('/teams')
      .set(lead.headers)
      .expect(200, [{ id: 1, name: 'Red', plan: 'free' }]);
    await request(url)
      .get('/teams')
      .set(member.headers)
      .expect(200, [{ id: 1, name: 'Red' }]);
    await request(url).get('/teams').expect(401);
  });

  it('lets only its lead invite people to a team, who sign up from the mail', async () => {
    const invite = ({ headers }: TestSession) =>
      request(url).post('/api/teams/1/invitations').set(headers).send({ email: ada.email, role: 'member' });
    await invite(rival).expect(403);
    await invite(member).expect(403);
    await invite(lead).expect(201);
    const { token } = await mailbox.waitFor({ to: ada.email, timeoutMs: 20_000 });
    const { body } = await request(url).post('/api/teams/invitations/accept').send({ token, password: ada.password });
    await request(url)
      .get('/teams')
      .auth(body.token, { type: 'bearer' })
      .expect(200, [{ id: 1, name: 'Red' }]);
  });
});

describe('GraphQL', () => {
  const ask = async (query: string, caller?: TestSession) =>
    (
      await request(url)
        .post('/graphql')
        .set(caller?.headers ?? {})
        .send({ query })
    ).body;
  const refusal = (errorCode: string) => ({ errors: [{ extensions: { errorCode } }] });

  it("keeps a team's tasks to that team", async () => {
    await ask('mutation { addTask(title: " Ship it ", team: 1) { id } }', member);
    expect(await ask('{ tasks { title } }', lead)).toEqual({ data: { tasks: [{ title: 'Ship it' }] } });
    expect(await ask('{ task(id: 1) { done } }', lead)).toEqual({ data: { task: { done: false } } });
    expect(await ask('{ tasks { title } }', rival)).toEqual({ data: { tasks: [] } });
    expect(await ask('{ task(id: 1) { done } }', rival)).toMatchObject(refusal('NOT_FOUND'));
    expect(await ask('{ tasks { title } }')).toMatchObject(refusal('UNAUTHENTICATED'));
  });
});

describe('the gateway', () => {
  it('lets a member finish a task, until they log out', async () => {
    await request(url).post('/api/tasks').set(lead.headers).send({ title: 'Ship it', team: 1 }).expect(201);
    const sockets = [member, rival].map(({ token }) =>
      io(url, { auth: { token }, transports: ['websocket'], forceNew: true }),
    );
    const [asMember, asRival] = sockets.map(
      (socket) => () => new Promise((resolve) => socket.once('exception', resolve).emit('finish', { id: 1 }, resolve)),
    );
    try {
      expect(await asRival()).toMatchObject({ code: 'FORBIDDEN' });
      expect(await asMember()).toEqual({ title: 'Ship it', done: true });
      await request(url).post('/api/users/logout').set(member.headers).expect(200);
      expect(await asMember()).toMatchObject({ code: 'UNAUTHENTICATED' });
    } finally {
      for (const socket of sockets) socket.close();
    }
  });
});

it('grants what was reviewed', async () => {
  expect(await accessMatrix(app, { lead, member, visitor: undefined })).toMatchSnapshot();
});

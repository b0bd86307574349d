import { allOf, anyOf, hasRole, memberOf, MembersService, owner, signedIn, signedInTo } from 'nest-collection-auth';
import { startApp } from '../../support/app.js';

const admin = allOf(signedInTo('users'), hasRole('admin'));
const relation = (name, relationTo, rest = {}) => ({ name, type: 'relationship', relationTo, ...rest });

export const Users = {
  slug: 'users',
  auth: { verify: true, useAPIKey: true },
  access: { admin, impersonate: admin, read: admin, update: admin, delete: admin },
  fields: [
    { name: 'nick', type: 'text', maxLength: 10 },
    { name: 'role', type: 'text', access: { create: admin, update: admin } },
  ],
};

export const Teams = {
  slug: 'teams',
  members: {
    ...{ of: 'users', roles: ['owner', 'admin', 'member'], managedBy: 'admin' },
    ...{ signUp: true, limit: (team) => team.seats },
  },
  access: {
    create: signedIn,
    read: anyOf(admin, memberOf('id')),
    update: anyOf(admin, memberOf('id', 'admin')),
    delete: memberOf('id', 'owner'),
  },
  fields: [
    { name: 'name', type: 'text' },
    { name: 'seats', type: 'number', defaultValue: 100 },
    { name: 'billing', type: 'text', access: { read: memberOf('id', 'owner'), update: memberOf('id', 'owner') } },
  ],
};

const inTeam = memberOf('team');
export const Projects = {
  slug: 'projects',
  access: { create: inTeam, read: inTeam, update: inTeam },
  fields: [relation('team', 'teams', { onDelete: 'cascade' })],
};

export const Tasks = {
  slug: 'tasks',
  access: { read: memberOf('project.team'), update: anyOf(owner('author'), memberOf('project.team', 'admin')) },
  fields: [{ name: 'title', type: 'text' }, relation('project', 'projects'), relation('author', 'users')],
};

export async function startTeams({ collections = [], ...setup } = {}) {
  const t = await startApp({ collections: [Users, Teams, Projects, Tasks, ...collections], ...setup });
  const members = t.app.get(MembersService);
  let count = 0;
  const address = () => `person${++count}@example.test`;
  /** Signed in with no password, which is quicker. */
  async function person(data = {}, collection = 'users') {
    const { id } = await t.auth.create({ collection, data: { email: address(), _verified: true, ...data } });
    const { token, user } = await t.auth.createSession({ collection, id });
    return { id, token, user, email: user.email };
  }
  /** A team with its `owner`, and a further person for each name, in the role given. */
  async function team(roles = {}, data = {}) {
    const people = { owner: await person() };
    const { id } = await t.auth.create({ collection: 'teams', data, user: people.owner.user });
    for (const [name, role] of Object.entries(roles)) {
      people[name] = await person();
      await members.add({ collection: 'teams', id, userId: people[name].id, role });
    }
    const path = `/api/teams/${id}`;
    return {
      ...{ ...people, id, path },
      roles: async () => (await members.list({ collection: 'teams', id, sort: 'id' })).docs.map(({ role }) => role),
      /** Gives the mailed token. */
      async invite(email, role = 'member', sender = people.owner) {
        const { status, text } = await t.post(`${path}/invitations`, { email, role }, sender.token);
        if (status !== 201) throw new Error(text);
        return (await t.mail.next(email, /invited/)).token;
      },
    };
  }
  return { ...t, members, address, person, team };
}

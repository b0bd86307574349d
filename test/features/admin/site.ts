import { Controller, Get } from '@nestjs/common';
import { anyOf, Auth, CurrentUser, self } from 'nest-collection-auth';
import { isAdmin, start, users } from '../../credentials/support.js';

@Controller('host')
class HostController {
  @Auth() @Get('who') who(@CurrentUser() user) {
    return user;
  }
}

const byHeader = {
  name: 'by-header',
  authenticate({ headers }) {
    if (headers['x-user']) this.success({ id: headers['x-user'] });
    else this.fail();
  },
};

/** Admins reach every user but those whose role is `owner`. */
const unlessOwner = (args) => isAdmin(args) && { role: { not_equals: 'owner' } };

export function startSite(setup = {}) {
  const base = users({ verify: true, strategies: [{ strategy: byHeader }] });
  const Users = { ...base, access: { ...base.access, update: anyOf(unlessOwner, self) } };
  const Staff = users({}, { slug: 'staff' });
  return start({ collections: [Users, Staff], host: { controllers: [HostController] }, ...setup });
}

export const outcome = async (sent) => (await sent).code ?? (await sent).status;

export const eventsOf = (t, { id }, type = '%') =>
  t.sql(
    `select type, actor_id as actor, data from nca_audit
     where collection = 'users' and user_id = $1 and type like $2 order by id`,
    [String(id), type],
  );

import { BadRequestException, Body, Controller, Get, Post, Req } from '@nestjs/common';
import {
  Access,
  AuthService,
  MembersService,
  type PayloadRequest,
  PermissionsService,
  Public,
} from 'nest-collection-auth';
import { DataSource } from 'typeorm';
import { Users } from './collections';
import { Team } from './team.entity';

@Controller('teams')
export class TeamsController {
  constructor(
    private readonly dataSource: DataSource,
    private readonly auth: AuthService,
    private readonly members: MembersService,
    private readonly permissions: PermissionsService,
  ) {}

  /** A team and its lead are made together or not at all. The mail waits for the commit. */
  @Post()
  @Public()
  found(@Body('name') name: unknown, @Body('email') email: string, @Body('password') password: string) {
    if (typeof name !== 'string' || !name || !password) throw new BadRequestException('Give a name and a password.');
    return this.dataSource.transaction(async (manager) => {
      const { id } = await manager.save(Team, { name });
      const user = await this.auth.create({ collection: Users, data: { email, password }, manager });
      await this.members.add({ collection: 'teams', id, userId: user.id, role: 'lead', manager });
      return { id };
    });
  }

  /** The app's own query, with the rules' rows and fields. */
  @Get()
  @Access('teams', 'read', { scoped: true })
  async list(@Req() req: PayloadRequest) {
    const query = this.dataSource.createQueryBuilder(Team, 'team');
    await this.permissions.scope(query, { collection: 'teams', operation: 'read', req });
    return this.permissions.redact(await query.getMany(), { collection: 'teams', req });
  }
}

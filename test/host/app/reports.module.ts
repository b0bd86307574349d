import { Controller, Delete, Get, Module, Param, Req } from '@nestjs/common';
import { InjectRepository, TypeOrmModule } from '@nestjs/typeorm';
import { Access, Auth, CurrentUser, InjectCollection, PermissionsService, Public } from 'nest-collection-auth';
import type { Repository } from 'typeorm';
import { Invoice } from './entities.js';

@Controller('reports')
class ReportsController {
  constructor(
    private readonly permissions: PermissionsService,
    @InjectRepository(Invoice) private readonly invoices: Repository<Invoice>,
    @InjectCollection('customers') private readonly customers: Repository<object>,
  ) {}

  @Get('mine')
  @Auth('members')
  mine(@CurrentUser() user) {
    return user;
  }

  @Get('email')
  @Auth()
  email(@CurrentUser('email') email) {
    return { email };
  }

  @Get('customers/:id')
  @Access('customers', 'read')
  customer(@Param('id') id) {
    return this.customers.findOneBy({ id });
  }

  @Get('invoices/:id')
  @Access('invoices', 'read')
  one(@Param('id') id) {
    return { id };
  }

  @Delete('drafts/:number')
  @Access('invoices', 'read', { param: 'number' })
  @Access('invoices', 'delete', { param: 'number' })
  discard() {
    return { discarded: true };
  }

  @Get('invoices')
  @Access('invoices', 'read', { scoped: true })
  async list(@Req() req) {
    const query = this.invoices.createQueryBuilder('invoice');
    await this.permissions.scope(query, { collection: 'invoices', operation: 'read', req });
    return (await query.getMany()).map(({ title }) => title);
  }

  @Get('unscoped')
  @Access('invoices', 'read')
  unscoped() {
    return this.invoices.find();
  }
}

@Controller('desk')
@Auth('members')
class DeskController {
  @Get()
  closed() {
    return {};
  }

  @Get('hours')
  @Public()
  hours(@CurrentUser() user) {
    return { greeting: user?.email ?? 'guest' };
  }
}

/** It does not import AuthModule. */
@Module({ imports: [TypeOrmModule.forFeature([Invoice])], controllers: [ReportsController, DeskController] })
export class ReportsModule {}

"""Publishers' layouts that are not one table of named columns, each turned into one."""

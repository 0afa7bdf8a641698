from explorer.study.tables import RECIPES as RECIPES

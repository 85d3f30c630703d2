package portal

func (p *Portal) addAdminRoutes() {}
